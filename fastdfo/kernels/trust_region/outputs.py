"""One factorisation that gives any number of outputs a quadratic model. docs/fitting.md derives it."""

import numpy as np
from numba import uintp

from fastdfo.kernels.jit import inner_kernel, kernel
from fastdfo.kernels.trust_region.covariance import assemble, clear, find_offsets, nugget, whole_tiles
from fastdfo.kernels.trust_region.saddle import factor
from fastdfo.protocol.batches import Array

# No point, however near, counts as knowing the slope better than this, or it would drown the others.
LEAST_SLOPE_VARIANCE = 1e-11


@kernel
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
    """Factor the system for the steps from `points[0]` to the p other rows. Returns the farthest row.

    `noise` is each value's variance, in the kernel's units. It fills `offsets` (p, n) with the steps Y;
    `upper` (p, p) with the Cholesky factor U of K; `white` (n, p) with YᵀU⁻¹; and
    `precision` (n, n) with the Cholesky factor of YᵀK⁻¹Y.
    """
    p, n = offsets.shape
    split = whole_tiles(p)
    table, W = np.empty((n + 3, split)), np.empty((split + whole_tiles(n), split + whole_tiles(n)))
    clear(table)
    clear(W)
    squares, nuggets = table[n], table[n + 1, :p]
    farthest = find_offsets(points, 0 * p, frame, radius, table[:n], squares, table[n + 2])
    for j in range(p):
        nuggets[j] = nugget(noise**0.5, squares[j]) + LEAST_SLOPE_VARIANCE * squares[j]
        for a in range(n):
            offsets[j, a] = table[a, j]
    assemble(table[:n], squares, reach, (0.0, squares), (nugget(noise**0.5, 0.0), nuggets), W)
    factor(W, p, split, n)
    _copy_factor(W, 0 * p, upper)
    _copy_factor(W, split, precision)
    for a in range(n):
        for j in range(p):
            white[a, j] = W[j, split + a]
    return farthest


@inner_kernel
def _copy_factor(W: Array, first: int, U: Array) -> None:
    for i in range(len(U)):
        for j in range(uintp(len(U))):
            U[i, j] = W[first + i, uintp(first) + j] if j > uintp(i) else 0.0
        U[i, i] = 1.0 / W[first + i, first + i]
