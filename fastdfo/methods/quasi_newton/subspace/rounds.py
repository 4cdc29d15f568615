"""What the `subspace` method does when several evaluations can run at once."""

import math
from collections.abc import Callable
from typing import TypeVar, cast

import numpy as np

from fastdfo.methods.compose import Task, advance_together
from fastdfo.methods.interpolation.value.model import Model
from fastdfo.protocol import Problem, Steps, T
from fastdfo.protocol.batches import Array, Points

U = TypeVar("U")

MOST_NUMBERS = 10**6  # in a batch that is written out
MOST_POINTS = 24  # in a round of the search: more teach a small model nothing
LADDER, BLIND_LADDER = 8.0, 64.0  # the ratio of the longest to the shortest step, in a round of eight
ASIDE = 0.5  # of a step's length
ENOUGH = 1.0  # over the square of a gradient's rounds: the share of the gain that is worth a round
LEAST_ROUNDS, MOST_ROUNDS, GRACE = 3, 12, 4


def together(problem: Problem, main: Steps[T], side: Steps[U]) -> Steps[tuple[T, U]]:
    """Run two independent tasks with their requests in the same batches, so that they share rounds."""
    if problem.batch_size == 1 or problem.n**2 > MOST_NUMBERS:
        side_result = yield from side
        return (yield from main), side_result
    first, second = Task(main), Task(side)
    while first.request is not None or second.request is not None:
        yield from advance_together([first, second])
    return cast(T, first.result), cast(U, second.result)


def search_in_rounds(
    problem: Problem, model: Model, point: Callable[[Array], Array], cliff: float, is_blind: bool
) -> Steps[tuple[int, list[Array]]]:
    """Improve the model's best point. Returns the count of evaluations, and the points that failed."""
    size, value = min(problem.batch_size, MOST_POINTS), float(model.values[0])
    gradient_rounds = math.ceil(problem.n / problem.batch_size)
    limit = min(max(gradient_rounds // 2, LEAST_ROUNDS, 8 // size), MOST_ROUNDS)
    spent = 0
    failed: list[Array] = []
    model.make_room(size + 2)
    for done in range(limit + GRACE):
        model.fit()
        predicted, length = model.minimize(model.g, model.H)
        gain = value - model.best
        is_enough = predicted < ENOUGH / (gradient_rounds + 1) ** 2 * min(gain, abs(model.best))
        if (gain > 0 and (is_enough or done >= limit)) or not length * model.radius > 1e-9:
            break
        step, best = model.point - model.centre, model.best
        places = model.centre + _spread_about(step, size, BLIND_LADDER if is_blind and not done else LADDER)
        values = yield Points(trials := point(places))
        fails = values - value > cliff
        spent, failed = spent + size, [*failed, *trials[fails]]
        centre = model.centre.copy()
        model.add_all(places[~fails], values[~fails])
        distances = np.linalg.norm(places - centre, axis=1)
        if model.best < best:
            moved = float(np.linalg.norm(model.centre - centre))
            model.radius = moved * (4.0 if moved > 0.99 * distances.max() else 0.7)
        else:
            model.radius = 0.3 * float(distances.min())
    return spent, failed


def _spread_about(step: Array, size: int, ladder: float) -> Array:
    """The step itself, longer and shorter ones, and in more dimensions steps to either side of it."""
    sides = np.linalg.svd(step[None])[2][1:] * (ASIDE * np.linalg.norm(step))
    aside = min(size // 2, 3 * len(sides) * max(size // 8, 1))
    along = size - aside
    rungs = np.arange(along) - (along - 1) // 2
    ratio = min(ladder ** (1 / max(along - 1, 1)), ladder ** (1 / 3))
    rows = [step * ratio ** int(rung) for rung in rungs]
    for k in range(aside):
        turn, axis = divmod(k, len(sides))
        rows.append(step * 1.5 ** -(turn // 2) + sides[axis] * (-1) ** turn * 1.5 ** (turn // 2))
    return np.array(rows)
