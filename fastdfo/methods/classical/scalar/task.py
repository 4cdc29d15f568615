"""A problem in one variable, and where its search begins."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastdfo.methods.classical.scalar.downhill import walk_downhill
from fastdfo.methods.classical.scalar.interval import GOLDEN, Bracket, Search, Tolerance
from fastdfo.methods.classical.textbook.rounding import EPSILON, ROUNDING
from fastdfo.protocol import Problem
from fastdfo.protocol.batches import Array

Derivative = Callable[[float], float]
CLEAR_STEP = 1e-4  # relative


class Task(NamedTuple):
    lower: float
    upper: float
    points: tuple[float, ...]  # two to start from, or the three of a bracket
    whole: bool  # the search is over the whole of the bounds, and no points were given
    unit: float  # the size of x near 0: 1, unless the bounds or the points are all smaller
    tolerance: Tolerance
    jac: Derivative | None
    hess: Derivative | None

    def size(self, x: float) -> float:
        return max(abs(x), self.unit)


def read_task(problem: Problem, bracket: tuple[float, ...] | None) -> Task:
    lower, upper = problem.lower.item(), problem.upper.item()
    points = bracket or starting_points(lower, upper)
    whole = bracket is None and upper - lower < math.inf
    unit = min(max(map(abs, (lower, upper) if whole else points)), 1.0)
    tolerance = Tolerance(max(max(problem.tol, EPSILON**2) * unit, 8 * math.ulp(0.0)), ROUNDING)
    return Task(lower, upper, points, whole, unit, tolerance, _of_float(problem.jac), _of_float(problem.hess))


def starting_points(lower: float, upper: float) -> tuple[float, float]:
    """The golden sections of a finite interval; otherwise 0 and 1, or two points inside a bound near them."""
    width = upper - lower
    if width < math.inf:
        return lower + GOLDEN * width, upper - GOLDEN * width
    if lower < 0 and upper > 1:
        return 0.0, 1.0
    bound, inwards = (lower, 1.0) if lower >= 0 else (upper, -1.0)
    step = inwards * max(1.0, abs(bound) / 100)
    return bound + step, bound + 2 * step


def find_bracket(task: Task) -> Search[Bracket]:
    """The bounds, with no inner point; or the points given, or what a walk downhill from them finds."""
    if task.whole:
        return Bracket(task.lower, math.nan, task.upper, math.inf, math.inf, math.inf)
    samples = []
    for x in task.points:
        samples.append((x, (yield x)))
    if len(samples) == 3:
        (a, fa), middle, (c, fc) = samples
        if middle[1] <= min(fa, fc):
            return Bracket(a, middle[0], c, fa, middle[1], fc)
        samples = [(a, fa) if fa <= fc else (c, fc), middle]
    return (yield from walk_downhill(samples[0], samples[1], task.lower, task.upper))


def look_round(task: Task, x: float, value: float) -> Search[Bracket | None]:
    """A bracket round x that is wide enough to stand clear of rounding, or None if f is lower on a side."""
    step = max(CLEAR_STEP * task.size(x), 2 * task.tolerance.at(x))
    a, c = max(x - step, task.lower), min(x + step, task.upper)
    fa, fc = (yield a), (yield c)
    return Bracket(a, x, c, fa, value, fc) if value <= min(fa, fc) else None


def _of_float(derivative: Callable[[Array], Array] | None) -> Derivative | None:
    return None if derivative is None else lambda x: derivative(np.array([x])).item()
