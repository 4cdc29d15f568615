"""The quadratic of least ‖g‖² + ‖H‖_F² through the evaluated points, by a new QR factorisation."""

import math

import numpy as np
from scipy.linalg import lapack

from fastdfo.kernels.conn_toint.lagrange import fill_basis
from fastdfo.kernels.conn_toint.poisedness import Mask
from fastdfo.kernels.jit import kernel
from fastdfo.protocol.batches import Array


def fit(inverse: Array, offsets: Array, evaluated: Mask, heights: Array, weight: float, model: Array) -> bool:
    """Fill `model` with the coefficients of the interpolant. Returns whether they are finite.

    The norm is weight²·‖g‖² + ‖H‖_F². The work is O(p² + p·m²), where m is the smaller of |I| and |J|.
    """
    p, n = offsets.shape
    free = p - np.count_nonzero(evaluated)
    if free == 0:
        model[:] = inverse[:, :p] @ heights
        return math.isfinite(model.sum())
    weights = np.ones(p - 1)
    weights[n:] = 1.0 / weight
    # Both systems go to QR: normal equations would square a condition that grows like 1/Δ².
    if 2 * free < p:
        # The placeholders' polynomials vanish on I, so project them out of any one interpolant.
        model[:] = inverse[:, :p] @ heights
        vanishing = inverse[1:, :p][:, ~evaluated]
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
