"""Conn and Toint's measure S(x, y): how much the geometry gains if x replaces point y.

`among` marks the points that may be replaced; the centre, whose offset is 0, never is.
"""

import math

import numpy as np
from numpy.typing import NDArray

from fastdfo.kernels.conn_toint.lagrange import evaluate, unpack
from fastdfo.kernels.jit import inner_kernel, kernel
from fastdfo.kernels.trust_region.ball import minimize_in_ball
from fastdfo.protocol.batches import Array

Mask = NDArray[np.bool_]


@kernel
def measure(inverse: Array, offsets: Array, radius: float, s: Array, out: Array) -> None:
    """Fill `out` with S(s, y) for every y, and 0 for the centre."""
    evaluate(inverse, s, out)
    for y in range(out.size):
        out[y] = abs(out[y]) / _denominator(inverse, offsets, radius, y)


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
    return largest / _denominator(inverse, offsets, radius, y)


@kernel
def weakest(inverse: Array, offsets: Array, radius: float, among: Mask, least: float, step: Array) -> int:
    """The point whose maximum of S is largest, with its maximiser in `step`; -1 if none is above `least`."""
    p, n = offsets.shape
    bounds, curvatures, trial = np.empty(p), np.empty(p), np.empty(n)
    for y in range(p):
        bounds[y] = curvatures[y] = 0.0
    for k in range(1, p):
        squares = bounds if k <= n else curvatures
        for y in range(p):
            squares[y] += inverse[k, y] * inverse[k, y]
    for y in range(p):
        bound = radius * (math.sqrt(bounds[y]) + 0.5 * radius * math.sqrt(curvatures[y]))
        bounds[y] = bound / _denominator(inverse, offsets, radius, y)
    found = -1
    for _ in range(p):  # in order of falling bound, until no bound can beat the best
        y = best_of(bounds, among)
        if y < 0 or bounds[y] <= least:
            break
        bounds[y] = 0.0
        size = maximize(inverse, offsets, radius, y, trial)
        if size > least:
            found, least = y, size
            for i in range(n):
                step[i] = trial[i]
    return found


@kernel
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


@kernel
def best_of(measures: Array, among: Mask) -> int:
    """The point with the largest measure, or -1 if none is above 0."""
    found, largest = -1, 0.0
    for y in range(among.size):
        if among[y] and measures[y] > largest:
            found, largest = y, measures[y]
    return found


@inner_kernel
def _denominator(inverse: Array, offsets: Array, radius: float, y: int) -> float:
    """The largest |L| on the way to y within the ball, or 1 if that is less; inf for the centre."""
    square, rise = 0.0, 0.0
    for i in range(offsets.shape[1]):
        square += offsets[y, i] * offsets[y, i]
    if square <= radius * radius:
        return 1.0 if square > 0.0 else math.inf
    for i in range(offsets.shape[1]):
        rise += inverse[1 + i, y] * offsets[y, i]
    # L is 0 at the centre and 1 at y, so L(t·y) = rise·t + (1 - rise)·t², and H is not needed.
    end = radius / math.sqrt(square)
    largest = abs(end * (rise + (1.0 - rise) * end))
    if abs(rise) < 2.0 * end * abs(rise - 1.0) and rise * (rise - 1.0) > 0.0:
        largest = max(largest, 0.25 * rise * rise / abs(rise - 1.0))
    return min(1.0, largest)
