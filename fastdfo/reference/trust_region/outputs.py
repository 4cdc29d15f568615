"""The many-output model's system. See `fastdfo.kernels.trust_region.outputs`."""

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from fastdfo.protocol.batches import Array


def factorise(
    points: Array,
    frame: Array,
    radius: float,
    reach: float,
    noise: float,
    offsets: Array,
    upper: Array,
    white: Array,
    precision: Array,
) -> int:
    """Fill the steps, the factors of K and of YᵀK⁻¹Y, and the whitened steps."""
    offsets[:] = Y = (points[1:] - points[0]) @ frame[1].T / radius
    G, n = Y @ Y.T, Y.shape[1]
    squares = G.diagonal()
    if not len(Y) or not squares.max() < 1e60:
        upper[:], white[:], precision[:] = np.eye(len(Y)), np.nan, 1e-6 * np.eye(n)
        return len(Y)
    K = G * G * (0.5 + G / reach**2 + 2 * (G / reach**2) ** 2) + np.fmin(noise, 1e4)
    own = np.fmin(noise, 1e4 * (1 + squares**2)) + 1e-11 * squares + 1e-100
    upper[:] = _cholesky(K + np.diag(squares**5 / reach**6 + 1e-13 * K.diagonal() + own))
    white[:] = solve_triangular(upper, Y, trans="T", check_finite=False).T
    R = np.asarray(np.linalg.qr(np.vstack([white.T, 1e-6 * np.eye(n)]), mode="r"))
    precision[:] = R * np.sign(R.diagonal())[:, None]
    return 1 + int(squares.argmax())


def _cholesky(K: Array) -> Array:
    """The upper factor of K, with as much more on its diagonal as rounding makes necessary."""
    for extra in (0.0, 1e-12, 1e-9, 1e-6):
        try:
            return cholesky(K + extra * np.diag(K.diagonal()), check_finite=False)
        except np.linalg.LinAlgError:
            continue
    return np.diag(np.sqrt(K.diagonal()))
