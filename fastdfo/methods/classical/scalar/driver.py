"""Runs a search in one variable as a method, and makes sure of what it found.

The searches assume a smooth f with one minimum. Where one of them loses the lowest point or gives up,
Brent's method finishes from that point.
"""

import math
from collections.abc import Callable, Iterator
from operator import itemgetter

import numpy as np

from fastdfo.methods.classical.scalar.brent import brent
from fastdfo.methods.classical.scalar.downhill import walk_downhill
from fastdfo.methods.classical.scalar.interval import Bracket, Sample, Search, Tolerance
from fastdfo.methods.classical.scalar.task import CLEAR_STEP, Task, read_task
from fastdfo.methods.classical.textbook.rounding import EPSILON, ROUNDING
from fastdfo.protocol import Iterate, Outcome, Problem, Steps
from fastdfo.protocol.status import Status

Samples = dict[float, float]
Searcher = Callable[[Task], Search[Bracket | None]]

_CLEARLY = 100 * EPSILON  # a relative difference that is no accident of rounding
_FEWEST_FOR_A_VERDICT = 3  # samples, to call f failed or level throughout
_SCAN_HALVINGS = 6
_SCAN_POWERS = (0, -1, 1, -2, 2, -4, -8, *range(3, 31))  # of 4
_LEVEL = Outcome(Status.CONVERGED, "fun is level wherever it was tried round x; check that it depends on x.")
_POLE = Outcome(
    Status.UNBOUNDED, "fun seems to fall without limit near x; give bounds that keep away from it."
)


def run_search(problem: Problem, searcher: Searcher, bracket: tuple[float, ...] | None) -> Steps[Outcome]:
    task = read_task(problem, bracket)
    samples: Samples = {}
    found = yield from _recorded(searcher(task), samples)
    if _is_blank(samples):
        found = yield from _recorded(_scan(task, samples), samples, patient=True)
        if _is_blank(samples):
            return _LEVEL  # the run says so if every evaluation failed
    x, value = _lowest(samples)
    if found is None or not (found.a <= x <= found.c or found.fb - value <= _CLEARLY * abs(value)):
        found = yield from _recorded(_finish(task, _spaced(task, samples), task.tolerance), samples)
    assert found is not None
    for bound in (task.lower, task.upper):
        if bound in (found.a, found.c) and bound not in samples:
            samples[bound] = yield np.array([bound])
    if (yield from _is_pole(task, samples)):
        return _POLE
    return Outcome(Status.CONVERGED)


def _recorded(
    search: Search[Bracket | None], samples: Samples, *, patient: bool = False
) -> Steps[Bracket | None]:
    """Run a search and note its samples. Unless `patient`, drop it if its first few all fail."""
    value, point = None, np.empty(1)
    try:
        while True:
            asked = search.send(value)
            if isinstance(asked, Iterate):
                value = yield asked
                continue
            point[0] = asked
            value = samples[asked] = yield point
            if value == math.inf and not patient and len(samples) >= _FEWEST_FOR_A_VERDICT:
                if min(samples.values()) == math.inf:
                    return None
                patient = True
    except StopIteration as end:
        return end.value


def _lowest(samples: Samples) -> Sample:
    return min(samples.items(), key=itemgetter(1))


def _is_blank(samples: Samples) -> bool:
    """Whether the samples give nothing to go by: all failed, or all are level."""
    lowest, highest = min(samples.values()), max(samples.values())
    level = len(samples) >= _FEWEST_FOR_A_VERDICT and highest - lowest <= _CLEARLY * abs(lowest)
    return lowest == math.inf or level


def _scan(task: Task, samples: Samples) -> Search[None]:
    """Look farther afield, until a value is clearly lower than those so far."""
    level = min(samples.values())
    margin = _CLEARLY * abs(level) if level < math.inf else 0.0
    risen = set()  # the sides on which to go no farther
    for x in _scan_points(task):
        side = x > task.points[0]
        if x not in samples and side not in risen:
            value = yield x
            if value < level - margin:
                return
            if value > level + margin and not task.whole:
                risen.add(side)


def _scan_points(task: Task) -> Iterator[float]:
    """Ever finer grids over the bounds, or points ever farther from the start."""
    if task.whole:
        for parts in (2**k for k in range(1, _SCAN_HALVINGS + 1)):
            yield from (task.lower + (task.upper - task.lower) * (i / parts) for i in range(1, parts, 2))
        yield from (task.lower, task.upper)
        return
    start, step = task.points[0], task.points[1] - task.points[0]
    for power in _SCAN_POWERS:
        for x in (start + step * 4.0**power, start - step * 4.0**power):
            if math.isfinite(x):
                yield min(max(x, task.lower), task.upper)


def _spaced(task: Task, samples: Samples) -> Samples:
    """The samples without those so near the lowest that noise could make a false bracket of them."""
    x = _lowest(samples)[0]
    near = CLEAR_STEP * task.size(x)
    spaced = {at: value for at, value in samples.items() if at == x or abs(at - x) > near / 2}
    return spaced if len(spaced) > 1 else samples


def _neighbours(samples: Samples, x: float) -> list[Sample]:
    """The nearest sample on each side of x that has one."""
    ordered = sorted(samples)
    k = ordered.index(x)
    return [(near, samples[near]) for near in ordered[max(k - 1, 0) : k + 2] if near != x]


def _finish(task: Task, samples: Samples, tolerance: Tolerance) -> Search[Bracket]:
    """Brent's method, from the lowest sample."""
    x, value = _lowest(samples)
    near = _neighbours(samples, x)
    if len(near) == 2:
        bracket = Bracket(near[0][0], x, near[1][0], near[0][1], value, near[1][1])
    else:
        other = near[0] if near else (task.points[0], (yield task.points[0]))
        bracket = yield from walk_downhill((x, value), other, task.lower, task.upper)
    return (yield from brent(bracket, tolerance))


def _is_pole(task: Task, samples: Samples) -> Steps[bool]:
    """Whether f is steep beside the lowest sample, falls far on a closer look, and is then still steep."""
    value, rise = _sharpness(samples)
    if not 0 < -value < 100 * rise:
        return False
    closer = Tolerance(max(1e-8 * task.tolerance.absolute, 8 * math.ulp(0.0)), ROUNDING)
    yield from _recorded(_finish(task, samples, closer), samples)
    last_value, last_rise = _sharpness(samples)
    x = _lowest(samples)[0]
    beyond = min((far for at, far in samples.items() if abs(at - x) > task.tolerance.at(x)), default=0.0)
    # The search may have come as close as rounding allows before the closer look.
    fell = value - last_value > 3 * rise or 0 > beyond > last_value + 3 * last_rise
    return fell and last_rise > -last_value / 1000


def _sharpness(samples: Samples) -> tuple[float, float]:
    """The lowest value, and how far its neighbours that did not fail lie above it."""
    x, value = _lowest(samples)
    return value, max((near - value for _, near in _neighbours(samples, x) if near < math.inf), default=0.0)
