"""Conn and Toint's measure S(x, y): how much the geometry gains if x replaces point y.

`among` marks the points that may be replaced; the centre, whose offset is 0, never is.
"""

import math

import numpy as np
from numpy.typing import NDArray

from fastdfo.kernels.conn_toint.lagrange import unpack
from fastdfo.kernels.jit import inner_kernel, kernel, lean_kernel
from fastdfo.kernels.lanes import LANES, gather, load, muladd, spread, store
from fastdfo.kernels.trust_region.ball import minimize_in_ball
from fastdfo.protocol.batches import Array

Mask = NDArray[np.bool_]


@lean_kernel
def choose(
    inverse: Array, offsets: Array, radius: float, values: Array, among: Mask, work: Array
) -> tuple[int, float, int, float]:
    """The point of `among` with the largest S(x, ·), and that S; then the same of the others.

    `values` holds L(x). Where no S is above 0, they are -1 and 0.
    """
    fill_denominators(inverse, offsets, radius, work)
    inside, inside_gain, outside, outside_gain = -1, 0.0, -1, 0.0
    for y in range(among.size):
        gain = abs(values[y]) / work[0, y]
        if among[y]:
            if gain > inside_gain:
                inside, inside_gain = y, gain
        elif gain > outside_gain:
            outside, outside_gain = y, gain
    return inside, inside_gain, outside, outside_gain


@kernel
def maximize(inverse: Array, offsets: Array, radius: float, y: int, step: Array) -> float:
    """Fill `step` with the maximiser of S(·, y) over the ball, and return the maximum."""
    p, n = offsets.shape
    coefficients, g, H, other = np.empty(p), np.empty(n), np.empty((n, n)), np.empty(n)
    largest = -1.0
    for sign in (1.0, -1.0):
        for k in range(p):
            coefficients[k] = sign * inverse[k, y]
        unpack(coefficients, g, H)
        size = -minimize_in_ball(g, H, radius, other)  # L is 0 at the centre
        if size > largest:
            largest = size
            for i in range(n):
                step[i] = other[i]
    square, rise = 0.0, 0.0
    for i in range(n):
        square += offsets[y, i] * offsets[y, i]
        rise += inverse[1 + i, y] * offsets[y, i]
    return largest / _denominator(square, rise, radius)


def weakest(inverse: Array, offsets: Array, radius: float, among: Mask, least: float, step: Array) -> int:
    """The point whose maximum of S is largest, with its maximiser in `step`; -1 if none is above `least`."""
    if not among.any():
        return -1
    p, n = offsets.shape
    denominators, trial = np.empty((2, inverse.shape[1])), np.empty(n)
    fill_denominators(inverse, offsets, radius, denominators)
    slope, curvature = (np.sqrt(np.einsum("ky,ky->y", rows, rows)) for rows in np.split(inverse[1:], [n]))
    bounds = among * (radius * (slope + 0.5 * radius * curvature) / denominators[0])[:p]
    found = -1
    for y in np.argsort(-bounds).tolist():  # until no bound can beat the best
        if not bounds[y] > least:
            break
        size = maximize(inverse, offsets, radius, y, trial)
        if size > least:
            found, least, step[:] = y, size, trial
    return found


@lean_kernel
def farthest(offsets: Array, among: Mask, beyond: float) -> int:
    """The farthest point, or -1 if none is farther than `beyond`."""
    found, largest = -1, beyond * beyond
    for y in range(among.size):
        square = 0.0
        for i in range(offsets.shape[1]):
            square += offsets[y, i] * offsets[y, i]
        if among[y] and square > largest:
            found, largest = y, square
    return found


@lean_kernel
def fill_denominators(inverse: Array, offsets: Array, radius: float, out: Array) -> None:
    """Fill the first row of `out` with the denominator of each S. The second is scratch."""
    squares, rises = out[0], out[1]
    for first in range(0, len(offsets), LANES):
        square = rise = spread(0.0)
        for i in range(offsets.shape[1]):
            along = gather(offsets, first, i)
            square, rise = muladd(along, along, square), muladd(along, load(inverse[1 + i], first), rise)
        store(squares, first, square)
        store(rises, first, rise)
    for y in range(inverse.shape[1]):
        squares[y] = _denominator(squares[y], rises[y], radius)


@inner_kernel
def _denominator(square: float, rise: float, radius: float) -> float:
    """The largest |L| on the way to y within the ball, or 1 if that is less; inf for the centre.

    `square` is ‖y‖² and `rise` is g·y. L is 0 at the centre and 1 at y, so L(t·y) = rise·t + (1 - rise)·t².
    """
    # No branches, so that the loop over y vectorises.
    end = radius / np.sqrt(square)
    largest: float = abs(end * (rise + (1.0 - rise) * end))
    turns = (abs(rise) < 2.0 * end * abs(rise - 1.0)) & (rise * (rise - 1.0) > 0.0)
    peak = 0.25 * rise * rise / abs(rise - 1.0)
    largest = peak if turns & (peak > largest) else largest
    largest = largest if (largest < 1.0) & (end < 1.0) else 1.0
    return largest if square > 0.0 else math.inf
