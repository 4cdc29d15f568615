"""Newton's method and the secant method: searches for a zero of the slope.

Each returns the bracket that it closed on, or None where it had to give up.
"""

import math

from fastdfo.methods.classical.scalar.interval import Bracket, Sample, Search
from fastdfo.methods.classical.scalar.task import Task, look_round
from fastdfo.methods.classical.textbook.rounding import EPSILON
from fastdfo.protocol import ITERATION

_DIFFERENCE_STEP = EPSILON ** (1 / 3)
_MOST_STEPS = 60


def newton(task: Task) -> Search[Bracket | None]:
    points = task.points
    x = points[1] if len(points) == 3 else points[0] / 2 + points[1] / 2
    return (yield from _zero_the_slope(task, x, None))


def secant(task: Task) -> Search[Bracket | None]:
    x = task.points[0]
    slope, _ = yield from _derivatives(task, x, (yield x), curved=False)
    return (yield from _zero_the_slope(task, task.points[1], (x, slope)))


def _zero_the_slope(task: Task, x: float, previous: Sample | None) -> Search[Bracket | None]:
    """Newton steps, or secant steps from a `previous` point and its slope.

    The slopes' signs mark an interval that holds a minimum. A step that would leave it or head for a maximum
    bisects it instead, or strides downhill while it is still open.
    """
    low, high = task.lower, task.upper
    stride = abs(task.points[1] - task.points[0])
    value = yield x
    for _ in range(_MOST_STEPS):
        slope, curvature = yield from _derivatives(task, x, value, curved=previous is None)
        if not math.isfinite(slope):
            return None
        if previous is not None:
            curvature = (slope - previous[1]) / (x - previous[0]) if x != previous[0] else math.nan
            previous = x, slope
        low, high = (low, x) if slope > 0 else (x, high)
        target = x - slope / curvature if 0 < curvature < math.inf else math.nan
        if not low <= target <= high:
            stride *= 2
            target = low / 2 + high / 2 if high - low < math.inf else x + (-stride if slope > 0 else stride)
            target = min(max(target, low), high)
        converged = abs(target - x) < task.tolerance.at(x)
        if target != x:
            x, value = target, (yield target)
        yield ITERATION
        if converged:
            return (yield from look_round(task, x, value))  # the slope is also zero at an inflection
    return None


def _derivatives(task: Task, x: float, value: float, *, curved: bool) -> Search[tuple[float, float]]:
    """The slope, and if `curved` the curvature. NaN where x failed or is too near a bound for differences."""
    if value == math.inf:
        return math.nan, math.nan
    slope = None if task.jac is None else task.jac(x)
    curvature = task.hess(x) if curved and task.hess is not None else None
    if slope is not None and (curvature is not None or not curved):
        return slope, math.nan if curvature is None else curvature
    step = (x + _DIFFERENCE_STEP * task.size(x)) - x
    if not task.lower <= x - step < x + step <= task.upper:
        return math.nan, math.nan
    if task.jac is not None and slope is not None:
        return slope, (task.jac(x + step) - slope) / step
    ahead, behind = (yield x + step) - value, (yield x - step) - value
    return (ahead - behind) / (2 * step), (ahead + behind) / step / step if curvature is None else curvature
