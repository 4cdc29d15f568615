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


def interpolate(inverse: Array, offsets: Array, evaluated: Mask, heights: Array, unit: float) -> Array:
    """The coefficients of the interpolant. Offsets are in multiples of `unit`, but the norm is not."""
    if evaluated.all():
        return inverse @ heights
    p, n = offsets.shape
    others = evaluated & offsets.any(axis=1)
    if not others.any():
        return np.zeros(p)
    scales = np.where(np.arange(p - 1) < n, 1.0, np.clip(unit, 1e-100, 1e100))
    q, r = qr((basis(offsets[others])[:, 1:] * scales).T, mode="economic", check_finite=False)
    if not r.diagonal().all():
        return np.full(p, np.nan)
    return np.append(0.0, scales * (q @ solve_triangular(r, heights[others], trans="T", check_finite=False)))
