"""How far a quadratic misses its values on I, and the cure: add each miss times its Lagrange polynomial."""

import math

from fastdfo.kernels.conn_toint.lagrange import ROOT_HALF
from fastdfo.kernels.conn_toint.passes import add_columns, clear, length
from fastdfo.kernels.conn_toint.poisedness import Mask
from fastdfo.kernels.jit import inner_kernel
from fastdfo.kernels.lanes import LANES, gather, load, muladd, spread, store
from fastdfo.protocol.batches import Array

ROUNDING = 1e-14  # a miss, relative to the size of the quadratic's terms, that is not worth a pass


@inner_kernel
def cure(
    inverse: Array, offsets: Array, evaluated: Mask, heights: Array, quadratic: Array, work: Array
) -> tuple[float, float]:
    """Bring the quadratic nearer to `heights` on I.

    Returns the worst miss that it had, and the change in its Hessian, both as shares. NaN counts as inf.
    """
    p, n = offsets.shape
    misses, squares = work[0][: inverse.shape[1]], work[1]
    _fill_values(offsets, quadratic, work[2], misses, squares)
    slope, curvature = length(quadratic[1 : n + 1]), 0.5 * length(quadratic[n + 1 : p])
    worst = 0.0
    for y in range(misses.size):
        misses[y] = heights[y] - misses[y] if y < p and evaluated[y] else 0.0
        size = slope * math.sqrt(squares[y]) + curvature * squares[y]
        if misses[y] != 0.0 and not abs(misses[y]) <= worst * size:
            worst = abs(misses[y]) / size if abs(misses[y]) < size else math.inf
    if worst <= ROUNDING:
        return worst, 0.0
    change = work[1][:p]
    clear(change)
    add_columns(inverse, misses, 1.0, change)
    for k in range(1, p):
        quadratic[k] += change[k]
    return worst, 0.5 * length(change[n + 1 :]) / curvature


@inner_kernel
def _fill_values(offsets: Array, quadratic: Array, tile: Array, values: Array, squares: Array) -> None:
    """The quadratic at each point, and the point's squared distance; a point to each lane."""
    n = offsets.shape[1]
    for first in range(0, len(offsets), LANES):
        value = square = spread(0.0)
        k = n + 1
        for i in range(n):
            s_i, across = gather(offsets, first, i), spread(0.0)
            store(tile, LANES * i, s_i)
            for j in range(i):
                across = muladd(quadratic[k + j], load(tile, LANES * j), across)
            rate = muladd(ROOT_HALF, across, muladd(0.5 * quadratic[k + i], s_i, spread(quadratic[1 + i])))
            value, square = muladd(s_i, rate, value), muladd(s_i, s_i, square)
            k += i + 1
        store(values, first, value)
        store(squares, first, square)
