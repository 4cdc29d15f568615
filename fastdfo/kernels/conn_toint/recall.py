"""Scans of M, the evaluated points, for those that are worth a second look.

`points` is a ring that ends at `newest`. `spare` marks its rows that hold a point outside the model.
"""

import math

import numpy as np

from fastdfo.kernels.conn_toint.poisedness import Mask, measure
from fastdfo.kernels.jit import inner_kernel, kernel
from fastdfo.protocol.batches import Array


@kernel
def find_swap(
    points: Array,
    spare: Mask,
    newest: int,
    centre: Array,
    unit: float,
    inverse: Array,
    offsets: Array,
    radius: float,
    least: float,
) -> tuple[int, int]:
    """The newest point x within `radius` with some S(x, y) ≥ `least`, and its best y; or (-1, -1)."""
    s, measures = np.empty(centre.size), np.empty(len(offsets))
    for age in range(spare.size):
        x = newest - age if age <= newest else newest - age + spare.size
        if spare[x] and _fill_offset(points, x, centre, unit, s) <= radius * radius:
            measure(inverse, offsets, radius, s, measures)
            best = 0
            for y in range(measures.size):
                if measures[y] > measures[best]:
                    best = y
            if measures[best] >= least:
                return x, best
    return -1, -1


@kernel
def agreeing_distance(
    points: Array,
    values: Array,
    spare: Mask,
    centre: Array,
    centre_value: float,
    unit: float,
    g: Array,
    H: Array,
    share: float,
    least: float,
) -> float:
    """The greatest distance, if `least` or more, of a point with f(x) - f(centre) ≤ share·m(x); else 0."""
    n = centre.size
    s = np.empty(n)
    found = 0.0
    for x in range(spare.size):
        if spare[x]:
            square = _fill_offset(points, x, centre, unit, s)
            if square >= least * least and square > found:
                change = 0.0
                for i in range(n):
                    curved = 0.0
                    for j in range(n):
                        curved += H[i, j] * s[j]
                    change += s[i] * (g[i] + 0.5 * curved)
                if values[x] - centre_value <= share * change:
                    found = square
    return math.sqrt(found)


@inner_kernel
def _fill_offset(points: Array, x: int, centre: Array, unit: float, s: Array) -> float:
    """Fill s with the offset of point x, and return its squared length."""
    square, shrink = 0.0, 1.0 / unit
    for i in range(s.size):
        s[i] = (points[x, i] - centre[i]) * shrink
        square += s[i] * s[i]
    return square
