"""Generalised least squares by block elimination.

One square array W holds the whole system. Its first m rows hold the upper triangle of a covariance K, then,
from column `split`, n regressors Y and some right-hand sides. `split` and the width are whole tiles.
Each Cholesky factor keeps the reciprocals of its diagonal.
"""

import math

from fastdfo.kernels.jit import inner_kernel
from fastdfo.kernels.lanes import LANES, entry, load, spread, store, total
from fastdfo.kernels.trust_region.tiles import TILE_HEIGHT, TILE_WIDTH, set_tile, update_strip, update_tile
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
                set_tile(W, top, j, W, 0, m, 1.0)
            before = (W[top, top], W[top + 1, top + 1], W[top + 2, top + 2], W[top + 3, top + 3])
            update_tile(W, top, left, W, first, top, 1.0)
            for i in range(top, min(top + TILE_HEIGHT, last)):
                pivot = entry(W, (i, i))
                for k in range(top, i):
                    pivot -= entry(W, (k, i)) * entry(W, (k, i))
                least = 1e-14 * before[i - top] + 1e-100  # below this, a pivot is rounding error
                pivot = (pivot if pivot > least else least) + stage * RIDGE
                scale = math.sqrt(pivot) * (1.0 / pivot)  # the root and the quotient run side by side
                update_strip(W, i, left, W, top, i, scale)
                W[i, i] = scale
                product *= pivot
                if not 1e-100 < product < 1e100:
                    log_determinant += math.log(product)
                    product = 1.0
            for j in range(left + TILE_WIDTH, width, TILE_WIDTH):
                update_tile(W, top, j, W, first, top, 1.0)
                _divide_tile(W, top, j)
    return log_determinant + math.log(product)


@inner_kernel
def _divide_tile(W: Array, i: int, j: int) -> None:
    """Replace the tile at (i, j) by U⁻ᵀ times it, for the factor U of the four rows' diagonal block."""
    a = load(W, (i, j)) * entry(W, (i, i))
    b = (load(W, (i + 1, j)) - entry(W, (i, i + 1)) * a) * entry(W, (i + 1, i + 1))
    c = load(W, (i + 2, j)) - entry(W, (i, i + 2)) * a - entry(W, (i + 1, i + 2)) * b
    c *= entry(W, (i + 2, i + 2))
    d = load(W, (i + 3, j)) - entry(W, (i, i + 3)) * a - entry(W, (i + 1, i + 3)) * b
    d = (d - entry(W, (i + 2, i + 3)) * c) * entry(W, (i + 3, i + 3))
    store(W, (i, j), a)
    store(W, (i + 1, j), b)
    store(W, (i + 2, j), c)
    store(W, (i + 3, j), d)


@inner_kernel
def regress(W: Array, m: int, split: int, fitted: Array) -> None:
    """Fit Y·g to each of the last eight columns of W, once that is factored.

    For each, a column of `fitted` gets the m whitened residuals, then g, then the residuals' sum of squares.
    """
    n, last = len(fitted) - m - 1, W.shape[1] - LANES
    for a in range(n - 1, -1, -1):
        rest = load(W, (split + a, last))
        for b in range(n - 1, a, -1):
            rest -= entry(W, (split + a, split + b)) * load(fitted, (m + b, 0))
        store(fitted, (m + a, 0), rest * entry(W, (split + a, split + a)))
    energy = spread(1e-300)
    for j in range(m):
        residual = load(W, (j, last))
        for a in range(n):
            residual -= entry(W, (j, split + a)) * load(fitted, (m + a, 0))
        store(fitted, (j, 0), residual)
        energy += residual * residual
    store(fitted, (m + n, 0), energy)


@inner_kernel
def substitute_back(W: Array, first: int, size: int, x: Array) -> None:
    """Replace x by U⁻¹x, for the factor U whose corner is at W[first, first]."""
    for edge in range(size, 0, -LANES):
        top = max(edge - LANES, 0)
        for i in range(top, edge):
            known = spread(0.0)
            for j in range(edge, size, LANES):
                known += load(W, (first + i, first + j)) * load(x, j)
            x[i] -= total(known)
        for j in range(edge - 1, top - 1, -1):
            solved = x[j] = entry(x, j) * entry(W, (first + j, first + j))
            for i in range(j - 1, top - 1, -1):
                x[i] = entry(x, i) - entry(W, (first + i, first + j)) * solved
