"""Points that are chosen for the sample's sake: they tell most about the Jacobian where it is least known."""

import numpy as np

from fastdfo.methods.interpolation.residuals.model import FitModel
from fastdfo.methods.interpolation.value.rounds import LEAST_SPREAD, SPREAD
from fastdfo.protocol.batches import Array

MULTIPLES = (1.8, 0.55)  # of a round's first step, for its others


def least_known_directions(model: FitModel, least: int, most: int, enough: float) -> Array:
    """From `least` to `most` directions, as rows: those in which the slopes' variance is above `enough`."""
    if most == 1:
        model.gradient_variance()
        return model.direction[None]
    variances, directions = model.gradient_variances()
    return directions[: min(max(least, np.count_nonzero(variances > enough)), most)]


def points_about(model: FitModel, middle: Array | float, moves: Array, wall: Array | None) -> Array:
    """For each row of `moves`, the point at the step middle ± move.

    It is the one downhill, unless a bound or the wall is in the way.
    """
    moves = np.where(moves.dot(model.gradient())[:, None] < 0, moves, -moves)
    if wall is None and not model.is_bounded:
        return model.points_at(middle + moves)
    ahead, behind = (_allowed(model, middle + side, wall) for side in (moves, -moves))
    forwards, backwards = (((model.steps_to(side) - middle) * moves).sum(axis=1) for side in (ahead, behind))
    return np.where((2 * forwards >= -backwards)[:, None], ahead, behind)


def _allowed(model: FitModel, steps: Array, wall: Array | None) -> Array:
    if wall is not None:
        steps = steps - np.outer(np.maximum(steps.dot(wall[:-1]) - wall[-1], 0.0), wall[:-1])
    return model.points_at(steps)


def plan_round(model: FitModel, size: int, length: float, wall: Array | None) -> Array:
    """The model's point, a longer and a shorter step, and probes to inform the next model where it lands."""
    others = [multiple * model.step for multiple in MULTIPLES[: max(size - model.n - 1, size // 4)]]
    count, spread, probes = size - 1 - len(others), max(SPREAD * length, LEAST_SPREAD), []
    moves = spread * least_known_directions(model, count, count, 0.0)
    for turn in range(-(-count // model.n)):  # past n probes, the same ones serve about other steps
        multiple = 0.55 ** ((turn + 1) // 2) if turn % 2 else 1 + 0.4 * turn
        probes.append(points_about(model, multiple * model.step, moves / (1 + turn), wall))
    points = np.vstack([model.point, *map(model.points_at, others), *probes])[:size]
    # Bounds can press several onto one corner.
    return np.array(list({point.tobytes(): point for point in points}.values()))
