"""Generalised least squares by block elimination.

One square array W holds the whole system. Its first m rows hold the upper triangle of a covariance K, then,
from column `split`, n regressors Y and some right-hand sides. `split` and the width are whole tiles.
Each Cholesky factor keeps the reciprocals of its diagonal.
"""

import math

from numba import uintp

from fastdfo.kernels.jit import inner_kernel
from fastdfo.kernels.trust_region.tiles import TILE_HEIGHT, TILE_WIDTH, update_strip, update_tile
from fastdfo.protocol.batches import Array

RIDGE = 1e-12  # keeps YᵀK⁻¹Y regular when the points do not span the space


@inner_kernel
def factor(W: Array, m: int, split: int, n: int) -> float:
    """Factor K, and then YᵀK⁻¹Y in the rows from `split`. Returns the sum of their log-determinants."""
    width = W.shape[1]
    log_determinant, product = 0.0, 1.0
    for stage in range(2):
        first = stage * split
        last = first + (n if stage else m)
        for top in range(first, last, TILE_HEIGHT):
            left = top - top % TILE_WIDTH
            for j in range(left, width * stage, TILE_WIDTH):
                update_tile(W, top, j, W, 0, m, -1.0)
            before = (W[top, top], W[top + 1, top + 1], W[top + 2, top + 2], W[top + 3, top + 3])
            for j in range(left, width, TILE_WIDTH):
                update_tile(W, top, j, W, first, top, 1.0)
            for i in range(top, min(top + TILE_HEIGHT, last)):
                pivot = W[i, i]
                for k in range(top, i):
                    pivot -= W[k, i] * W[k, i]
                least = 1e-14 * before[i - top] + 1e-100  # below this, a pivot is rounding error
                pivot = (pivot if pivot > least else least) + stage * RIDGE
                scale = 1.0 / math.sqrt(pivot)
                for j in range(left, width, TILE_WIDTH):
                    update_strip(W, i, j, W, top, i, scale)
                W[i, i] = scale
                product *= pivot
                if not 1e-100 < product < 1e100:
                    log_determinant += math.log(product)
                    product = 1.0
    return log_determinant + math.log(product)


@inner_kernel
def regress(W: Array, m: int, split: int, column: int, g: Array, residuals: Array) -> float:
    """Fit Y·g to a right-hand side. Fills the whitened `residuals`, and returns their sum of squares."""
    n = g.size
    for a in range(n):
        g[a] = W[split + a, column]
    substitute_back(W, split, n, g)
    energy = 1e-300
    for j in range(m):
        residual = W[j, column]
        for a in range(uintp(n)):
            residual -= W[j, uintp(split) + a] * g[a]
        residuals[j] = residual
        energy += residual * residual
    return energy


@inner_kernel
def substitute_back(W: Array, first: int, size: int, x: Array) -> None:
    """Replace x by U⁻¹x, for the factor U whose corner is at W[first, first]."""
    for back in range(size):
        i = size - 1 - back
        rest = x[i]
        for j in range(uintp(i + 1), uintp(size)):  # unsigned indices need no test for wrapping round
            rest -= W[first + i, uintp(first) + j] * x[j]
        x[i] = rest * W[first + i, first + i]
