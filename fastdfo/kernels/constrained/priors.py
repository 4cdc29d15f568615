"""The least change to each output's last model that fits the present sample."""

import math

import numpy as np
from numba import uintp

from fastdfo.kernels.jit import inner_kernel, kernel
from fastdfo.kernels.vectors import dot
from fastdfo.protocol.batches import Array

PRIOR_FREEDOM = 30.0  # the weight of the term that lets the data rescale a prior Hessian
WORST_PRIOR = 1e3  # one that misses by this many times the largest rise is dropped
ROUNDING = 2.0**-52

SIZES, DEVIATIONS, ROUNDINGS = 0, 1, 2


@kernel
def refit(
    sample: tuple[Array, Array],
    system: tuple[Array, Array, Array],
    region: tuple[Array, float, float, Array],
    chosen: Array,
    J: Array,
    H: Array,
    measures: Array,
) -> None:
    """Refit the gradient J[i] and Hessian H[i] of each output for which chosen[i] is not 0.

    `sample` is the points and their outputs, the centre first. `system` is the offsets, upper and cardinals
    of `trust_region.outputs.factorise`. `region` is the frame, the radius, and the radius and centre of the
    last fit. The rows of `measures` get each output's change across the region, the deviation of the
    quadratic terms that its prior left unexplained, and its rounding error.
    """
    (points, outputs), (offsets, upper, cardinals), (frame, radius, last_radius, last_centre) = (
        sample,
        system,
        region,
    )
    p, n = offsets.shape
    table, vectors = np.empty((n + 4, p)), np.empty((3, n))
    products, change = np.empty((n, p)), np.empty((n, n))
    misfit, along, weights, along_weights = table[n], table[n + 1], table[n + 2], table[n + 3]
    shift, slopes, along_slopes = vectors[0], vectors[1], vectors[2]
    for a in range(n):
        shift[a] = 0.0
        for b in range(n):
            shift[a] += frame[1, a, b] * (points[0, b] - last_centre[b]) / last_radius
        for j in range(p):
            table[a, j] = offsets[j, a]
    for i in range(len(J)):
        if chosen[i] == 0.0:
            continue
        unit = 1e-300
        for j in range(p):
            misfit[j] = outputs[j + 1, i] - outputs[0, i]
            unit = max(unit, abs(misfit[j]))
        size = _move_prior(J[i], H[i], shift, radius / last_radius, unit)
        np.dot(H[i], table[:n], products)
        size = _take_off_prior(J[i], H[i], size, unit, products, table)
        _find_slopes(table, cardinals, misfit, slopes, weights)
        _find_slopes(table, cardinals, along, along_slopes, along_weights)
        _solve_pair(upper, weights, along_weights)
        rescaling = dot(along, weights) / (size / PRIOR_FREEDOM + dot(along, along_weights) + 1e-300)
        for j in range(p):
            weights[j] -= rescaling * along_weights[j]
        for a in range(n):
            J[i, a] += slopes[a] - rescaling * along_slopes[a]
            for j in range(p):
                products[a, j] = table[a, j] * weights[j]
        np.dot(products, offsets, change)
        measures[SIZES, i] = unit * _write_model(J[i], H[i], 1.0 + rescaling, unit, change)
        measures[DEVIATIONS, i] = unit * math.sqrt(abs(dot(misfit, weights)) / max(p - n, 1))
        terms = abs(outputs[0, i])
        for b in range(n):
            slope = 0.0
            for a in range(n):
                slope += J[i, a] * frame[1, a, b]
            terms += abs(slope * points[0, b]) / radius
        measures[ROUNDINGS, i] = ROUNDING * terms


@inner_kernel
def _move_prior(g: Array, H: Array, shift: Array, growth: float, unit: float) -> float:
    """Move the prior to the new centre, radius and unit. Returns ‖H‖²."""
    size = 0.0
    for a in range(g.size):
        g[a] = (g[a] + dot(H[a], shift)) / unit * growth
        for b in range(g.size):
            H[a, b] = entry = H[a, b] / unit * (growth * growth)
            size += entry * entry
    return size


@inner_kernel
def _take_off_prior(g: Array, H: Array, size: float, unit: float, products: Array, table: Array) -> float:
    """Take the prior off the rises, or drop it. `products` is H times the offsets. Returns the size left."""
    n = g.size
    misfit, along, linear = table[n], table[n + 1], table[n + 2]
    for j in range(misfit.size):
        along[j] = linear[j] = 0.0
    for a in range(n):
        for j in range(misfit.size):
            linear[j] += g[a] * table[a, j]
            along[j] += 0.5 * products[a, j] * table[a, j]
    is_usable = size < 1e200
    for j in range(misfit.size):
        is_usable = is_usable and abs(along[j]) + abs(linear[j]) < WORST_PRIOR
    for j in range(misfit.size):
        misfit[j] = misfit[j] / unit - (along[j] + linear[j] if is_usable else 0.0)
        along[j] = along[j] if is_usable else 0.0
    for a in range(0 if is_usable else n):
        g[a] = 0.0
        for b in range(n):
            H[a, b] = 0.0
    return size if is_usable else 0.0


@inner_kernel
def _find_slopes(table: Array, cardinals: Array, rises: Array, slopes: Array, rest: Array) -> None:
    for j in range(rises.size):
        rest[j] = rises[j]
    for a in range(slopes.size):
        slopes[a] = slope = dot(cardinals[a], rises)
        for j in range(rises.size):
            rest[j] -= slope * table[a, j]


@inner_kernel
def _solve_pair(upper: Array, u: Array, v: Array) -> None:
    """Multiply both vectors by (UᵀU)⁻¹. Each solve waits on its last row, so two cost as little as one."""
    p = u.size
    for i in range(p):
        u[i], v[i] = of_u, of_v = u[i] / upper[i, i], v[i] / upper[i, i]
        for j in range(uintp(i + 1), uintp(p)):
            entry = upper[i, j]
            u[j] -= entry * of_u
            v[j] -= entry * of_v
    for back in range(p):
        i, of_u, of_v = p - 1 - back, 0.0, 0.0
        for j in range(uintp(i + 1), uintp(p)):
            of_u += upper[i, j] * u[j]
            of_v += upper[i, j] * v[j]
        u[i], v[i] = (u[i] - of_u) / upper[i, i], (v[i] - of_v) / upper[i, i]


@inner_kernel
def _write_model(g: Array, H: Array, rescaling: float, unit: float, change: Array) -> float:
    """Add the interpolant's quadratic part, and return to the output's units. Returns the scaled size."""
    n, size = g.size, dot(g, g)
    for a in range(n):
        g[a] *= unit
        for b in range(a + 1):
            entry = rescaling * H[a, b] + change[a, b]
            size += (0.25 if b == a else 0.5) * entry * entry
            H[a, b] = H[b, a] = unit * entry
    return math.sqrt(size)
