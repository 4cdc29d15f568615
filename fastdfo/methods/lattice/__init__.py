"""The method for whole numbers, steps and choices. docs/variables.md explains it."""

import math
from collections.abc import Callable

import numpy as np

from fastdfo.methods.compose import Best, Task, advance_together
from fastdfo.methods.lattice.allowed import nearest, unordered_of, whole_of
from fastdfo.methods.lattice.memory import without_repeats
from fastdfo.methods.lattice.search import UNITS_IN_A_SIZE
from fastdfo.methods.lattice.walk import Parts, Walk, units_of
from fastdfo.protocol import ITERATION, Outcome, Problem, Solve, Steps, checks, rank
from fastdfo.protocol.batches import Array, Points
from fastdfo.protocol.status import SUCCESSES, Status

MOST_ROUNDS_TO_START = 20  # of n + 1 scattered points, if x0 fails
DEFAULT_STARTS = 10


def local_of(parts: Parts) -> Solve:
    """The method that walks from x0."""

    def solve(problem: Problem) -> Steps[Outcome]:
        return without_repeats(problem, _from_the_start(problem, parts))

    return solve


def multistart_of(parts: Parts) -> Callable[..., Steps[Outcome]]:
    """The method that walks from x0 and from scattered points, and finishes the best walk."""

    def solve(
        problem: Problem, *, starts: int | None = None, parallel_starts: int | None = None
    ) -> Steps[Outcome]:
        count = DEFAULT_STARTS if starts is None else checks.count("starts", starts)
        lanes = 1 if parallel_starts is None else checks.count("parallel_starts", parallel_starts)
        return (yield from without_repeats(problem, _from_many(problem, parts, count, lanes)))

    return solve


def _from_the_start(problem: Problem, parts: Parts) -> Steps[Outcome]:
    units = units_of(problem)
    if (best := (yield from _finite_start(problem, units))) is None:
        return Outcome(Status.ALL_FAILED)
    return (yield from Walk(problem, parts, units, best).finish())


def _from_many(problem: Problem, parts: Parts, count: int, lanes: int) -> Steps[Outcome]:
    units, walks = units_of(problem), list[Walk]()
    _report_minima(problem, units, walks)
    start = yield from _finite_start(problem, units)
    if start is None:
        return Outcome(Status.ALL_FAILED)
    for first in range(0, count, lanes):
        starts = [start] if first == 0 else []
        while first + len(starts) < min(first + lanes, count):
            other = Best(start.x, math.inf)
            points = _scattered(problem, units, math.inf)
            other.note(points, (yield points))
            starts.append(other)
        new = [Walk(problem, parts, units, best) for best in starts if best.value < math.inf]
        tasks = [Task(walk.locate()) for walk in new]
        while (yield from advance_together(tasks)):
            yield ITERATION
        walks += new
        _report_minima(problem, units, walks)
    outcome = yield from min(walks, key=lambda walk: rank(walk.best.value)).finish()
    found = _report_minima(problem, units, walks)
    if outcome.status not in SUCCESSES:
        return outcome
    checked = outcome.message.partition("; use")[0]
    return Outcome(
        outcome.status, f"{checked}. Searches from {count} starts ended at {found} distinct points."
    )


def _report_minima(problem: Problem, units: Array, walks: list[Walk]) -> int:
    whole, distinct = whole_of(problem.domain), list[Best]()
    for best in sorted((walk.best for walk in walks), key=lambda best: rank(best.value)):
        is_new = all((np.abs(best.x - other.x) > np.where(whole, 0.5, units)).any() for other in distinct)
        if is_new and not rank(best.value)[0]:
            distinct.append(best)
    problem.report["minima"] = problem.to_user(np.array([best.x for best in distinct]).reshape(-1, problem.n))
    problem.report["minima_fun"] = np.array([best.value for best in distinct])
    return len(distinct)


def _finite_start(problem: Problem, units: Array) -> Steps[Best | None]:
    best = Best(problem.x0, (yield problem.x0))
    for k in range(MOST_ROUNDS_TO_START):
        if best.value < math.inf:
            break
        points = _scattered(problem, units, 2.0 * 1.5**k)
        best.note(points, (yield points))
    return best if best.value < math.inf else None


def _scattered(problem: Problem, units: Array, reach: float) -> Points:
    """Up to n + 1 allowed points within that many units of x0. Without a limit, they fill the box."""
    whole, x0, widths = whole_of(problem.domain), problem.x0, problem.upper - problem.lower
    spans = np.where(unordered_of(problem.domain), math.inf, np.maximum(reach * units, whole))
    spans = np.where(np.isinf(spans) & np.isinf(widths), 2 * UNITS_IN_A_SIZE * units, spans)
    low, high = np.maximum(problem.lower, x0 - spans), np.minimum(problem.upper, x0 + spans)
    draws = problem.rng.uniform(low - 0.5 * whole, high + 0.5 * whole, (problem.n + 1, problem.n))
    points = [point for x in draws if (point := nearest(problem, x, units)) is not None]
    return Points(np.array(points or [x0]))
