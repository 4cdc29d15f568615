"""The finite box that a global search covers."""

from typing import NamedTuple

import numpy as np

from fastdfo.protocol import Problem
from fastdfo.protocol.batches import Array

# Twice a variable's size, so that the box holds the origin and the mirror image of x0.
REACH_IN_SIZES = 2.0
# A bound this many sizes away, such as 1e30 or the largest float, is a way to write "none".
STAND_IN_FOR_INFINITY = 1e18


class Box(NamedTuple):
    low: Array
    high: Array

    @property
    def width(self) -> Array:
        return np.maximum(self.high - self.low, np.finfo(np.float64).tiny)

    def reflect(self, x: Array) -> Array:
        """Points mirrored in the walls until inside. Unlike clipping, this keeps a move symmetric."""
        width = self.width
        mirrored = self.high - np.abs((x - self.low) % (2 * width) - width)
        return np.where((self.low <= x) & (x <= self.high), x, np.clip(mirrored, self.low, self.high))


def box_around(problem: Problem, centre: Array) -> Box:
    """The bounds, with each missing one set at a fixed reach from `centre`."""
    size = np.maximum(np.abs(problem.x0), 1.0)
    reach = problem.initial_radius or REACH_IN_SIZES * (1.0 if problem.scaled else size)
    reach = np.maximum(reach, 1e-8 * np.abs(centre))  # or the box could round to a point
    far = STAND_IN_FOR_INFINITY * size
    low = np.where(problem.x0 - problem.lower < far, problem.lower, centre - reach)
    high = np.where(problem.upper - problem.x0 < far, problem.upper, centre + reach)
    return Box(np.maximum(low, problem.lower), np.minimum(high, problem.upper))


def has_left(problem: Problem, centre: Array, x: Array) -> bool:
    """Whether x has gone from `centre` over half of the way to a wall that is no bound."""
    low, high = box_around(problem, centre)
    down = (low > problem.lower) & (centre - x > x - low)
    up = (high < problem.upper) & (x - centre > high - x)
    return bool((down | up).any())
