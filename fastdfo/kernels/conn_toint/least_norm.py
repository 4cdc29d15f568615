"""The quadratic of least ‖g‖² + ‖H‖_F² through the evaluated points."""

import math

import numpy as np
from scipy.linalg import lapack

from fastdfo.kernels.conn_toint.lagrange import fill_basis
from fastdfo.kernels.conn_toint.poisedness import Mask
from fastdfo.kernels.jit import kernel
from fastdfo.protocol.batches import Array

# Beside a value this many times larger, the centre's own is lost in rounding.
HUGE = 1e15


@kernel
def fill_heights(values: Array, evaluated: Mask, centre: int, heights: Array) -> None:
    """Fill `heights` with the values less the centre's, and 0 for placeholders.

    A failed or huge value stands a tenth of the others' spread above the worst of them.
    """
    size = max(1.0, abs(values[centre]))
    low, high = 0.0, 0.0
    for y in range(values.size):
        heights[y] = values[y] - values[centre] if evaluated[y] else 0.0
        if heights[y] < HUGE * size:
            low, high = min(low, heights[y]), max(high, heights[y])
    stand_in = high + 0.1 * (high - low if high > low else size)
    for y in range(values.size):
        if not heights[y] < HUGE * size:
            heights[y] = stand_in


def fit(inverse: Array, offsets: Array, evaluated: Mask, heights: Array, unit: float, model: Array) -> bool:
    """Fill `model` with the coefficients of the interpolant. Returns whether they are finite.

    Offsets and coefficients are in multiples of `unit`, but the norm is that of the variables themselves. The
    work is O(p²) without placeholders, and otherwise O(p·m²), where m is the smaller of |I| and |J|.
    """
    p, n = offsets.shape
    free = p - np.count_nonzero(evaluated)
    if free == 0:
        return _combine(inverse, heights, model)
    weights = np.ones(p - 1)
    weights[n:] = 1.0 / min(max(unit, 1e-100), 1e100)
    # Both systems go to QR: normal equations would square a condition that grows like 1/Δ².
    if 2 * free < p:
        # The placeholders' polynomials vanish on I, so project them out of any one interpolant.
        _combine(inverse, heights, model)
        vanishing = inverse[1:, ~evaluated]
        _, amounts, singular = lapack.dgels(
            weights[:, None] * vanishing, weights * model[1:], lwork=64 * p, overwrite_a=True
        )
        model[1:] -= vanishing @ amounts[:free]
    else:
        rows, right = np.empty((p - free, p - 1)), np.zeros(p - 1)
        count = _fill_conditions(offsets, evaluated, heights, weights, rows, right)
        singular = 0
        if count:
            _, right, singular = lapack.dgels(rows[:count].T, right, "T", lwork=64 * p, overwrite_a=True)
        model[0], model[1:] = 0.0, right / weights
    return not singular and math.isfinite(model.sum())


@kernel
def _combine(inverse: Array, heights: Array, model: Array) -> bool:
    """Fill `model` with Σ heights[y]·L(·, y). Returns whether it is finite."""
    size = 0.0
    for k in range(model.size):
        total = 0.0
        for y in range(model.size):
            total += inverse[k, y] * heights[y]
        model[k] = total
        size += abs(total)
    return size < math.inf


@kernel
def _fill_conditions(
    offsets: Array, evaluated: Mask, heights: Array, weights: Array, rows: Array, right: Array
) -> int:
    """Write an interpolation condition for each evaluated point but the centre. Returns their number."""
    basis = np.empty(heights.size)
    count = 0
    for y in range(heights.size):
        if evaluated[y]:
            fill_basis(offsets[y], basis)
            size = 0.0
            for k in range(weights.size):
                rows[count, k] = basis[1 + k] / weights[k]
                size += abs(basis[1 + k])
            if size > 0.0:
                right[count] = heights[y]
                count += 1
    return count
