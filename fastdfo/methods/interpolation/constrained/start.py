"""The first point that does not fail, and the first sample."""

import math
from dataclasses import replace
from typing import cast

import numpy as np

from fastdfo.methods.compose import Task
from fastdfo.methods.domain.sizes import evening, is_guess, resizing
from fastdfo.methods.domain.space import SENTINEL, Point, Space, is_sentinel
from fastdfo.methods.estimate.finite_start import MOST_RESTARTS, find_finite_start
from fastdfo.methods.estimate.probes import Prober
from fastdfo.methods.interpolation.constrained.models import Models
from fastdfo.protocol import Domain, Evaluation, Problem, Steps
from fastdfo.protocol.batches import Array, Indices, Mask, as_batch

FIRST_PROBE = 0.1  # of each variable's scale
FIRST_RADIUS = 5.0  # in probes
MOST_WIDENING = 1e5


def find_lower(problem: Problem, space: Space, u: Array, value: float) -> Steps[Point | None]:
    """Scatter points round u until f is below `value` at one."""
    within = replace(problem, x0=u, domain=Domain(space.lower, space.upper))
    search = Task(find_finite_start(within, u, value, space.scales))
    while search.request is not None:
        points = as_batch(search.request).dense()
        found = yield from space.evaluate_all(points)
        values = np.array([math.inf if outputs is None else outputs[0] for outputs in found])
        if (lowest := found[values.argmin()]) is not None and lowest[0] < value:
            return Point(points[values.argmin()], lowest)
        search.tell(values)
    return None


def first_models(problem: Problem, space: Space, start: Point, restart: int) -> Steps[Models | None]:
    """Models on the start, a probe for each variable and any known points. None if nothing shows a slope."""
    for attempt in range(MOST_RESTARTS + 1):
        u, outputs = start
        moves = (problem.initial_radius or FIRST_PROBE) * np.maximum(space.scales, np.abs(u) * (restart > 0))
        moves = np.copysign(np.maximum(moves, 1e-12 * np.abs(u)), u + 0.0) * (-1) ** restart
        if not restart and (models := _models_of_known(problem, space, start, moves)) is not None:
            return models
        moves, sample = yield from _OutputProber(problem, space, start, moves).probe()
        is_sloped = any((point.outputs != outputs).any() for point in sample)
        least = min(sample, key=lambda point: np.abs(point.outputs).max(), default=start)
        if attempt == MOST_RESTARTS:
            break
        if is_sentinel(outputs, np.abs(least.outputs)):  # the start was on a penalty
            start = least
            continue
        # A flat f may be a penalty's plateau too, unless it is the 0 or 1 of a search for a feasible point.
        if any(point.outputs[0] != outputs[0] for point in sample) or (is_sloped and outputs[0] <= 1):
            break
        if (lower := (yield from find_lower(problem, space, u, outputs[0]))) is None:
            break
        start = lower
    if not is_sloped:
        return None
    if len(sample) == u.size and not problem.scaled:
        rises = np.abs(np.array([point.outputs for point in sample]) - outputs)
        moves = moves * evening(rises.T, is_guess(problem)[space.free])
    models = _new_models(problem, space, start, moves)
    for point in sample:
        models.add(*point)
    _add_known(problem, space, models)
    return models


class _OutputProber(Prober):
    """It also resizes a probe that is out of all proportion to the others. The polytope turns the moves."""

    no_effect, too_much = 0.0, SENTINEL

    def __init__(self, problem: Problem, space: Space, start: Point, moves: Array) -> None:
        (u, outputs), far = start, np.full(moves.size, math.inf)
        widest = np.minimum(MOST_WIDENING * np.abs(moves), 0.2 * (space.upper - space.lower))
        super().__init__(u, (-far, far), moves, 0.0 if problem.scaled else widest)
        self._problem, self._space, self._outputs = problem, space, outputs
        self._points, self._table = np.empty((u.size, u.size)), np.empty((u.size, outputs.size))

    def probe(self) -> Steps[tuple[Array, list[Point]]]:
        """The last moves, and the points that did not fail."""
        yield from self.run()
        return self.moves, [Point(self._points[i], self._table[i]) for i in np.flatnonzero(~self.failed)]

    def ask(self, which: Indices, retry: int) -> Steps[Array]:
        outputs, asked = (
            self._outputs,
            (self.x + self._space.polytope.spanning_moves(self.x, self.moves))[which],
        )
        found = yield from self._space.evaluate_all(asked, self.x)
        self._points[which], self._table[which] = (
            asked,
            [math.nan * outputs if row is None else row for row in found],
        )
        rises = np.abs(self._table - outputs)
        usual = np.where(
            outputs == 0, np.min(rises, axis=0, where=rises > 0, initial=math.inf), np.abs(outputs)
        )
        return np.nan_to_num((rises / usual).max(axis=1), nan=math.inf, posinf=math.inf)

    def wanted_factors(self, has_failed: Mask) -> Array:
        if self._problem.scaled:
            return np.ones(self.x.size)
        rises = np.where(self.failed[:, None], 0.0, np.abs(self._table - self._outputs))
        factors = resizing(rises.T, is_guess(self._problem)[self._space.free])
        return np.where(has_failed, np.minimum(factors, 1.0), factors)


def _new_models(problem: Problem, space: Space, start: Point, moves: Array) -> Models:
    return Models(problem, space, np.abs(moves), 1.0 if problem.initial_radius else FIRST_RADIUS, start)


def _add_known(problem: Problem, space: Space, models: Models) -> None:
    """Fill the sample with the nearest known points that are neither in it nor failures."""
    if problem.known is None:
        return
    points, table = problem.known[0][:, space.free], problem.known[1][:, None]
    if problem.known_outputs is not None:
        table = np.hstack([table, problem.outputs.constraints(problem.known_outputs)])
    usable = np.flatnonzero(np.isfinite(table).all(axis=1))
    points, table = points[usable], table[usable]
    usual, seen = np.median(np.abs(table), axis=0), {point.tobytes() for point in models.points}
    for k in np.argsort(np.square(models.steps_to(points)).sum(axis=1), kind="stable"):
        if models.count == models.capacity:
            break
        if points[k].tobytes() not in seen and not is_sentinel(table[k], usual):
            seen.add(points[k].tobytes())
            models.add(points[k], table[k])
            if space.squares is not None:
                space.squares.note(points[k], cast(Evaluation, problem.known_value(usable[k])))


def _models_of_known(problem: Problem, space: Space, start: Point, moves: Array) -> Models | None:
    """Models that need no probes, if the known points span the space and are no farther than a first step."""
    if problem.known is None:
        return None
    models = _new_models(problem, space, start, moves)
    _add_known(problem, space, models)
    steps, n = models.steps_to(models.points), space.n
    distances = np.sort(np.linalg.norm(steps, axis=1))
    if (
        models.count < (n if problem.merit.is_fit else 2 * n) + 1
        or not 0 < distances[n] < 1
        or not distances[-1] < math.inf
    ):
        return None
    spans = np.linalg.svd(steps, compute_uv=False)
    if spans[-1] < 1e-6 * spans[0]:
        return None
    models.radius *= distances[n]
    return models
