"""The O(n) arithmetic of the `subspace` method: limited-memory BFGS on a diagonal that is itself learned."""

import math

import numpy as np

from fastdfo.kernels.jit import ordered_kernel
from fastdfo.protocol.batches import Array

LEAST_KEPT = 1e-3  # share of a diagonal entry that survives one update
LEAST_FREE_SHARE = 1e-3  # of a pair's curvature, for the pair to count among the free variables
LEAST_NOVELTY = 1e-4  # of a direction, for it to add a dimension


@ordered_kernel
def update_diagonal(diagonal: Array, s: Array, y: Array) -> None:
    """Scale the diagonal to fit the pair, then keep the diagonal of its BFGS update. Needs s·y > 0.

    After Gilbert and Lemaréchal (1989).
    """
    curvature, along_s, along_y = 0.0, 0.0, 0.0
    for i in range(s.size):
        curvature += s[i] * y[i]
        along_s += s[i] * diagonal[i] * s[i]
    for i in range(s.size):
        along_y += (y[i] / curvature) * (y[i] / diagonal[i])
    if not (0.0 < along_y < math.inf and 0.0 < along_s < math.inf):
        return
    for i in range(s.size):
        scaled = along_y * diagonal[i]
        updated = scaled * (1.0 - s[i] * diagonal[i] * s[i] / along_s) + y[i] * (y[i] / curvature)
        diagonal[i] = updated if updated > LEAST_KEPT * scaled else LEAST_KEPT * scaled


@ordered_kernel
def newton_step(
    pairs: Array, stored: int, diagonal: Array, free: Array, g: Array, boldness: float, step: Array
) -> float:
    """Fill `step` with -B⁻¹g among the variables where `free` is 1, by the two-loop recursion.

    The k-th pair (s, y) of the `stored` ones is pairs[k % len(pairs)], until it is overwritten.
    B starts from a multiple of the diagonal, and that factor is returned.
    """
    n, memory = g.size, pairs.shape[0]
    count = stored if stored < memory else memory
    scratch = np.empty((2, count))
    factor = 0.0
    for i in range(n):
        step[i] = -g[i] * free[i]
    for age in range(count):
        k = (stored - 1 - age) % memory
        whole, curvature, along = 0.0, 0.0, 0.0
        for i in range(n):
            product = pairs[k, 0, i] * pairs[k, 1, i]
            whole += product
            curvature += product * free[i]
            along += pairs[k, 0, i] * step[i]
        weight = 1.0 / curvature if curvature > LEAST_FREE_SHARE * whole else 0.0
        scratch[0, age], scratch[1, age] = weight, weight * along
        for i in range(n):
            step[i] -= weight * along * pairs[k, 1, i] * free[i]
        for i in range(n if factor == 0.0 else 0):
            factor += (weight * pairs[k, 1, i]) * (pairs[k, 1, i] / diagonal[i]) * free[i]
    factor = factor / boldness if factor > 0.0 else 1.0
    for i in range(n):
        step[i] /= factor * diagonal[i]
    for back in range(count):
        age = count - 1 - back
        k = (stored - 1 - age) % memory
        along = 0.0
        for i in range(n):
            along += pairs[k, 1, i] * step[i]
        along = scratch[1, age] - scratch[0, age] * along
        for i in range(n):
            step[i] += along * pairs[k, 0, i] * free[i]
    return factor


@ordered_kernel
def orthonormalise(rows: Array, metric: Array) -> int:
    """Make the rows orthonormal in the product Σ metricᵢuᵢvᵢ, in order. Returns how many are kept.

    The kept ones move to the front. A row that is not finite, or adds next to nothing, is dropped.
    """
    kept = 0
    for r in range(rows.shape[0]):
        size = 0.0
        for i in range(metric.size):
            size += abs(rows[r, i]) * math.sqrt(metric[i])
        if not 1e-300 < size < math.inf:
            continue
        before, after = 0.0, 0.0
        for i in range(metric.size):
            rows[kept, i] = rows[r, i] / size
            before += rows[kept, i] * metric[i] * rows[kept, i]
        for sweep in range(2 * kept):  # twice, against rounding
            along = 0.0
            for i in range(metric.size):
                along += rows[sweep % kept, i] * metric[i] * rows[kept, i]
            for i in range(metric.size):
                rows[kept, i] -= along * rows[sweep % kept, i]
        for i in range(metric.size):
            after += rows[kept, i] * metric[i] * rows[kept, i]
        if after > LEAST_NOVELTY * LEAST_NOVELTY * before:
            for i in range(metric.size):
                rows[kept, i] /= math.sqrt(after)
            kept += 1
    return kept
