"""The first point that does not fail, and the first sample."""

import math
from dataclasses import replace
from typing import cast

import numpy as np

from fastdfo.methods.compose import Task
from fastdfo.methods.domain.sizes import evening, is_guess, resizing
from fastdfo.methods.domain.space import Point, Space, is_sentinel
from fastdfo.methods.estimate.finite_start import MOST_RESTARTS, find_finite_start
from fastdfo.methods.interpolation.constrained.models import Models
from fastdfo.protocol import Domain, Evaluation, Problem, Steps
from fastdfo.protocol.batches import Array, as_batch

FIRST_PROBE = 0.1  # of each variable's scale
FIRST_RADIUS = 5.0  # in probes
MOST_RETRIES = 6
RETRIES_OF_A_SENTINEL = 4  # a huge value that outlasts them is a steep function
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
        moves, sample = yield from _probe(problem, space, start, moves)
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


def _probe(problem: Problem, space: Space, start: Point, moves: Array) -> Steps[tuple[Array, list[Point]]]:
    """Move each variable in turn. Turn and shorten a probe that fails, and resize one out of all proportion.

    Returns the last moves, and the points that did not fail.
    """
    (u, outputs), guessed = start, is_guess(problem)[space.free]
    points, table = np.empty((u.size, u.size)), np.empty((u.size, outputs.size))
    pending = np.ones(u.size, bool)
    longest = np.minimum(
        MOST_WIDENING * np.abs(moves), np.maximum(0.2 * (space.upper - space.lower), np.abs(moves))
    )
    for retry in range(MOST_RETRIES + 1):
        asked = (u + space.polytope.spanning_moves(u, moves))[pending]
        found = yield from space.evaluate_all(asked, u)
        points[pending], table[pending] = asked, [math.nan * outputs if row is None else row for row in found]
        rises = np.abs(table - outputs)
        failed = np.isnan(rises[:, 0])
        if retry < RETRIES_OF_A_SENTINEL:
            usual = np.maximum(
                np.abs(outputs), np.min(rises, axis=0, where=rises > 0, initial=math.inf) * (outputs == 0)
            )
            failed |= [is_sentinel(row, usual) for row in table]
        longest[failed] = np.abs(moves[failed])
        factors = (
            np.ones(u.size) if problem.scaled else resizing(np.where(failed[:, None], 0, rises).T, guessed)
        )
        factors = np.where(failed, -0.1 if retry % 2 else -1.0, np.minimum(factors, longest / np.abs(moves)))
        pending = (factors < 0.5) | (factors > 2)
        if retry == MOST_RETRIES or not pending.any():
            break
        moves = np.where(pending, moves * factors, moves)
    return moves, [Point(points[i], table[i]) for i in np.flatnonzero(~failed)]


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
