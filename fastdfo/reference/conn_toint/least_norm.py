"""The quadratic of least ‖g‖² + ‖H‖_F² through the evaluated points, from their conditions alone."""

import numpy as np
from scipy.linalg import qr, solve_triangular

from fastdfo.protocol.batches import Array
from fastdfo.reference.conn_toint.lagrange import basis
from fastdfo.reference.conn_toint.poisedness import Mask


def fill_heights(values: Array, evaluated: Mask, centre: int, heights: Array) -> None:
    """Fill `heights` with the values less the centre's: 0 for placeholders, a stand-in for failures."""
    size = max(1.0, abs(values[centre]))
    heights[:] = np.where(evaluated, values - values[centre], 0.0)
    usable = heights < 1e15 * size
    heights[~usable] = heights[usable].max() + 0.1 * (np.ptp(heights[usable]) or size)


def fit(inverse: Array, offsets: Array, evaluated: Mask, heights: Array, unit: float, model: Array) -> bool:
    """Fill `model` with the coefficients of the interpolant. Returns whether they are finite."""
    if evaluated.all():
        model[:] = inverse @ heights
        return bool(np.isfinite(model).all())
    p, n = offsets.shape
    others = evaluated & offsets.any(axis=1)
    scales = np.where(np.arange(p - 1) < n, 1.0, np.clip(unit, 1e-100, 1e100))
    q, r = qr((basis(offsets[others])[:, 1:] * scales).T, mode="economic", check_finite=False)
    if not r.diagonal().all():
        return False
    model[:] = 0.0
    if others.any():
        model[1:] = scales * (q @ solve_triangular(r, heights[others], trans="T", check_finite=False))
    return bool(np.isfinite(model).all())
