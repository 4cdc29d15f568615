"""The inverse Vandermonde matrix and its determinant δ, kept current in O(p²).

Row y of `offsets` is point y less the centre, so one row is 0. `determinant` holds the sign of δ and log |δ|.
"""

import math

import numpy as np
from scipy.linalg import lapack

from fastdfo.kernels.conn_toint.lagrange import fill_basis, move_base
from fastdfo.kernels.conn_toint.passes import subtract_outer
from fastdfo.kernels.jit import lean_kernel
from fastdfo.protocol.batches import Array


def factor(inverse: Array, offsets: Array, centre: int, determinant: Array) -> None:
    """Compute `inverse` and δ afresh, in O(p³). The sign is 0 if the points are not poised."""
    p = len(offsets)
    sizes, matrix = np.empty(p), np.empty((p, p))
    _fill_balanced(offsets, matrix, sizes)
    # LAPACK sees the transpose of a C-order array, and works in place.
    factors, pivots, _ = lapack.dgetrf(matrix.T, overwrite_a=True)
    diagonal = factors.diagonal()
    flips = np.count_nonzero(pivots != np.arange(p)) + np.count_nonzero(diagonal < 0)
    determinant[1] = np.log(np.abs(diagonal)).sum() + np.log(sizes).sum()
    lapack.dgetri(factors, pivots, lwork=64 * p, overwrite_lu=True)
    np.divide(matrix, sizes, out=inverse[:, :p])
    inverse[0] = 0.0
    inverse[0, centre] = 1.0
    determinant[0] = (-1.0) ** flips if math.isfinite(determinant[1] + inverse.sum()) else 0.0


@lean_kernel
def _fill_balanced(offsets: Array, matrix: Array, sizes: Array) -> None:
    """The Vandermonde matrix, each row divided by its largest entry, so that far points do not swamp it."""
    p = sizes.size
    for y in range(p):
        fill_basis(offsets[y], matrix[y])
        sizes[y] = 1.0
        for k in range(p):
            sizes[y] = max(sizes[y], abs(matrix[y, k]))
        for k in range(p):
            matrix[y, k] /= sizes[y]


@lean_kernel
def replace(
    inverse: Array,
    offsets: Array,
    centre: int,
    determinant: Array,
    y: int,
    s: Array,
    values: Array,
    work: Array,
) -> float:
    """Put s in the place of point y, which is not the centre. `values` holds L(s).

    Returns the rounding error that has built up, |Σ L(s) - 1| / Σ |L(s)|, or inf if the update broke down.
    """
    p, n = offsets.shape
    for i in range(n):
        offsets[y, i] = s[i]
    total, size = 0.0, 0.0
    for z in range(p):
        total += values[z]
        size += abs(values[z])
    pivot = values[y]
    if not (1e-300 * size < abs(pivot) and size < math.inf):
        return math.inf
    determinant[0] *= math.copysign(1.0, pivot)
    determinant[1] += math.log(abs(pivot))
    new = work[0]
    for k in range(p):
        new[k] = inverse[k, y] / pivot
    subtract_outer(inverse[1:], new[1:], values)
    for k in range(p):
        inverse[k, y] = new[k]
    return abs(total - 1.0) / size


@lean_kernel
def recentre(inverse: Array, offsets: Array, points: Array, unit: float, centre: int) -> None:
    """Expand every polynomial about a new centre, and measure `offsets` from it. δ does not change."""
    p, n = offsets.shape
    move_base(inverse, offsets[centre], p)
    base, shrink = points[centre], 1.0 / unit
    for y in range(p):
        inverse[0, y] = 0.0
        for i in range(n):
            offsets[y, i] = (points[y, i] - base[i]) * shrink
    inverse[0, centre] = 1.0
