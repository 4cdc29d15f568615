"""Searches along a line through many variables."""

import math
from typing import NamedTuple, cast

import numpy as np
from scipy.linalg.blas import daxpy

from fastdfo.methods.classical.scalar.brent import brent
from fastdfo.methods.classical.scalar.downhill import walk_downhill
from fastdfo.methods.classical.scalar.interval import Bracket, Sample, Search, Tolerance, parabola
from fastdfo.methods.classical.textbook.rounding import EPSILON, ROUNDING
from fastdfo.protocol import Steps
from fastdfo.protocol.batches import Array


class Accuracy(NamedTuple):
    """When a search may stop."""

    fall: float  # when a parabola promises less than this fraction of the fall so far
    slope: float  # or when this fraction of the slope is left at the first lower point: Wolfe's condition


EXACT = Accuracy(0.0, 0.0)
LOOSE = Accuracy(0.01, 0.1)
HASTY = Accuracy(0.01, 0.5)
_SUFFICIENT_DECREASE = 1e-4  # Armijo's constant
_RELATIVE_STEP = math.sqrt(EPSILON)
_TOLERANCE = Tolerance(1e-10, _RELATIVE_STEP)  # in multiples of the first trial
_MOST_BACKTRACKS = 60
Box = tuple[Array, Array]


def point_along(x: Array, direction: Array, multiple: float) -> Array:
    """x + multiple * direction, rounded just as in the searches."""
    return daxpy(direction, x.copy(), x.size, multiple)


def minimise_along(x: Array, value: float, direction: Array, box: Box | None = None) -> Steps[Sample]:
    """The multiple of `direction`, of either sign, that leads to a minimum, and the value there.

    The first trial is one whole `direction` away. The multiple is 0 if nothing lower is found.
    """
    low, high = (-math.inf, math.inf) if box is None else _limits(x, direction, box)
    search = _both_ways(value, low, high)
    return _along(x, direction, search)


def descend_along(
    x: Array, value: float, direction: Array, slope: float, accuracy: Accuracy
) -> Steps[Sample]:
    """As `minimise_along`, but only forwards, and helped by the `slope` along `direction` at x."""
    return _along(x, direction, _forwards(value, slope, _resolution(x, direction), accuracy))


def minimise_on_axis(
    x: Array, value: float, i: int, step: float, lower: float, upper: float
) -> Steps[Sample]:
    """`minimise_along` for `step` along axis i, with that variable's bounds, and without array arithmetic."""
    start, point = x.item(i), x.copy()
    low, high = sorted([(lower - start) / step, (upper - start) / step])
    send, answer = _both_ways(value, low, high).send, None
    try:
        while True:
            point[i] = start + cast(float, send(answer)) * step
            answer = yield point
    except StopIteration as end:
        return end.value


def _along(x: Array, direction: Array, search: Search[Sample]) -> Steps[Sample]:
    value = None
    try:
        while True:
            value = yield point_along(x, direction, cast(float, search.send(value)))
    except StopIteration as end:
        return end.value


def _both_ways(value: float, low: float, high: float) -> Search[Sample]:
    trial = 1.0 if high >= 1 else high if high >= -low else max(-1.0, low)
    if trial == 0:
        return 0.0, value
    bracket = yield from walk_downhill((0.0, value), (trial, (yield trial)), low, high)
    bracket = yield from brent(bracket, _TOLERANCE, (value, LOOSE.fall))
    return bracket.b, bracket.fb


def _forwards(value: float, slope: float, resolution: float, accuracy: Accuracy) -> Search[Sample]:
    t, too_far = 1.0, math.inf
    for _ in range(_MOST_BACKTRACKS):
        ft = yield t
        excess = ft - value - slope * t  # over the tangent
        vertex = -slope * t * t / (2 * excess) if excess > 0 else math.inf
        if ft < value + _SUFFICIENT_DECREASE * slope * t:
            break
        too_far, t = t, min(vertex, t / 2) if vertex > t / 10 else t / 10
        if t < resolution or -slope * t <= EPSILON * abs(value):
            return 0.0, value
    else:
        return 0.0, value
    if vertex < math.inf and abs(vertex - t) <= accuracy.slope * vertex:
        return t, ft

    u = min(vertex, 10 * t, (t + too_far) / 2)
    fu = yield u
    (near, f_near), (far, f_far) = sorted([(t, ft), (u, fu)])
    lowest, second = ((near, f_near), (far, f_far)) if f_near <= f_far else ((far, f_far), (near, f_near))
    promise = parabola(0.0, lowest[0], second[0], value, lowest[1], second[1])[1]
    if promise <= accuracy.fall * (value - lowest[1]):
        return lowest
    if f_near <= f_far:
        bracket = Bracket(0.0, near, far, value, f_near, f_far)
    else:
        bracket = yield from walk_downhill(second, lowest)
    bracket = yield from brent(bracket, Tolerance(resolution, _RELATIVE_STEP), (value, accuracy.fall))
    return bracket.b, bracket.fb


def _resolution(x: Array, direction: Array) -> float:
    """The multiple of `direction` that is lost in the rounding of x, kept above 0 where x is 0."""
    return ROUNDING * max(_RELATIVE_STEP, float(np.fmin.reduce(np.abs(x / direction), initial=1e8)))


def _limits(x: Array, direction: Array, box: Box) -> tuple[float, float]:
    """The least and the greatest multiple of `direction` that keep x in the box."""
    moving = direction != 0
    to_lower, to_upper = ((side[moving] - x[moving]) / direction[moving] for side in box)
    low = np.minimum(to_lower, to_upper).max(initial=-math.inf)
    high = np.maximum(to_lower, to_upper).min(initial=math.inf)
    return min(float(low), 0.0), max(float(high), 0.0)
