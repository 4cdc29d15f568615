"""Points that are chosen for the sample's sake: they tell most about the Jacobian where it is least known."""

import numpy as np

from fastdfo.methods.interpolation.residuals.model import FitModel
from fastdfo.protocol.batches import Array


def least_known_directions(model: FitModel, least: int, most: int, enough: float) -> Array:
    """From `least` to `most` directions, as rows: those in which the slopes' variance is above `enough`."""
    if most == 1:
        model.gradient_variance()
        return model.direction[None]
    variances, directions = model.gradient_variances()
    return directions[: min(max(least, np.count_nonzero(variances > enough)), most)]


def points_about(model: FitModel, moves: Array, barrier: Array | None) -> Array:
    """For each row of `moves`, the point at the step ± move.

    It is the one downhill, unless a bound or the barrier is in the way.
    """
    moves = np.where(moves.dot(model.gradient())[:, None] < 0, moves, -moves)
    if barrier is None and not model.is_bounded:
        return model.points_at(moves)
    ahead, behind = (allowed(model, side, barrier) for side in (moves, -moves))
    forwards, backwards = ((model.steps_to(side) * moves).sum(axis=1) for side in (ahead, behind))
    return np.where((2 * forwards >= -backwards)[:, None], ahead, behind)


def allowed(model: FitModel, steps: Array, barrier: Array | None) -> Array:
    if barrier is not None:
        steps = steps - np.outer(np.maximum(steps.dot(barrier[:-1]) - barrier[-1], 0.0), barrier[:-1])
    return model.points_at(steps)
