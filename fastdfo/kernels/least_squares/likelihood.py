"""Learning the variables' scales and the kernel's reach from the sample. docs/fitting.md explains it."""

import math

import numpy as np

from fastdfo.kernels.jit import inner_kernel, kernel
from fastdfo.protocol.batches import Array

QUIET = 0.01  # of the mean energy: a residual with less has less say
EVENNESS, RATE = 1.0, 0.2  # added to each axis's share, whose mean is 1; the power of their ratio
INERTIA, MOST_CHANGE = 0.3, 3.0  # of the reach


@kernel
def find_stretches(offsets: Array, expected: Array, rises: Array, reach: float, stretches: Array) -> float:
    """Fill `stretches` with a factor for each axis, and return one for the reach, to make rises likelier.

    `expected` turns rises into weights, and is also the covariance that the kernel expects of those. Each
    factor compares that with their actual covariance, in the part of the kernel that it would change.
    """
    p, n = offsets.shape
    weights = np.dot(expected, rises)
    _standardise(weights, rises, p - n, np.empty(rises.shape[1]))
    needed, inner = np.dot(weights, weights.T), np.dot(offsets, offsets.T)
    beyond_needed = beyond_expected = 0.0
    for i in range(p):
        for j in range(p):
            G = inner[i, j]
            far = G / (reach * reach)
            rest = G * far * far * far if i == j else 0.0
            by_scale, by_reach = (
                G * (1 + 3 * far + 8 * far * far) + 5 * rest,
                G * (G * far * (1 + 4 * far) + 3 * rest),
            )
            beyond_needed += by_reach * needed[i, j]
            beyond_expected += by_reach * expected[i, j]
            needed[i, j], inner[i, j] = by_scale * needed[i, j], by_scale * expected[i, j]
    for a in range(n):
        stretches[a] = 0.0
    is_sound = _add_log_shares(np.dot(needed, offsets), offsets, -RATE, stretches)
    is_sound &= _add_log_shares(np.dot(inner, offsets), offsets, RATE, stretches)
    change = (abs(beyond_expected) + INERTIA) / (abs(beyond_needed) + INERTIA)
    is_sound &= 0.0 < change < math.inf
    for a in range(n):
        stretches[a] = math.exp(stretches[a]) if is_sound else 1.0
    return min(max(change, 1 / MOST_CHANGE), MOST_CHANGE) if is_sound else 1.0


@inner_kernel
def _standardise(weights: Array, rises: Array, surplus: int, energies: Array) -> None:
    """Scale each residual's weights so that all have a like say, and together the energy that is expected."""
    p, m = rises.shape
    for k in range(m):
        energies[k] = 0.0
    for j in range(p):
        for k in range(m):
            energies[k] += weights[j, k] * rises[j, k]
    least = total = 1e-300
    for k in range(m):
        least += QUIET * abs(energies[k]) / m
    for k in range(m):
        total += abs(energies[k]) / (abs(energies[k]) + least)
    for k in range(m):
        energies[k] = math.sqrt(surplus / total) / math.sqrt(abs(energies[k]) + least)
    for j in range(p):
        for k in range(m):
            weights[j, k] *= energies[k]


@inner_kernel
def _add_log_shares(products: Array, offsets: Array, rate: float, logs: Array) -> bool:
    """Add the log of each axis's share in Σ products·offsets, less their mean. Says if there are any."""
    p, n = offsets.shape
    shares, total, mean = products[0], 0.0, 0.0
    for a in range(n):
        shares[a] *= offsets[0, a]
    for j in range(1, p):
        for a in range(n):
            shares[a] += products[j, a] * offsets[j, a]
    for a in range(n):
        total += abs(shares[a])
    for a in range(n):
        shares[a] = math.log(n * abs(shares[a]) / total + EVENNESS)
        mean += shares[a] / n
    for a in range(n):
        logs[a] += rate * (shares[a] - mean)
    return 0.0 < total < math.inf
