"""The tolerances that the direct searches share."""

import math
import sys

import numpy as np

from fastdfo.batches import Array
from fastdfo.protocol import Problem

ROUNDING = 4 * sys.float_info.epsilon
# A relative test cannot be met where the minimum is 0, so this much is added to |f|.
VALUE_FLOOR = 0.01


def negligible(tol: float, value: float) -> float:
    """The change in f that is too small to pursue, near `value`."""
    return max(tol, ROUNDING) * abs(value) + tol * VALUE_FLOOR


def x_tolerance(tol: float) -> float:
    """The relative change in x that goes with a relative change `tol` in f, near a smooth minimum."""
    return max(math.sqrt(tol), ROUNDING)


def size_floor(problem: Problem) -> Array:
    """The size below which a variable's accuracy is absolute and no longer relative."""
    return np.minimum(problem.upper - problem.lower, 1.0)
