"""The inverse Vandermonde matrix and its determinant δ, computed afresh after every change."""

import numpy as np

from fastdfo.protocol.batches import Array
from fastdfo.reference.conn_toint.lagrange import basis


def factor(inverse: Array, offsets: Array, centre: int, determinant: Array) -> None:
    """Compute `inverse`, the sign of δ and log |δ|. The sign is 0 if the points are not poised."""
    matrix = basis(offsets)
    sizes = np.abs(matrix).max(axis=1)
    balanced = matrix / sizes[:, None]
    sign, logarithm = np.linalg.slogdet(balanced)
    determinant[:] = 0.0, logarithm + np.log(sizes).sum()
    if np.isfinite(logarithm):
        inverse[:] = np.linalg.inv(balanced) / sizes
        inverse[0] = np.arange(sizes.size) == centre
        determinant[0] = sign if np.isfinite(inverse).all() else 0.0
