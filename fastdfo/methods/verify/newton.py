"""The step that solves the problem as the survey has linearised it, and the search along it."""

import math
from typing import NamedTuple

import numpy as np

from fastdfo.methods.verify.incumbent import Incumbent
from fastdfo.methods.verify.survey import Survey
from fastdfo.protocol import Steps
from fastdfo.protocol.batches import Array

FARTHEST = 1e4  # in lengths: where a search starts at the most, and how far a step goes with no curvature
GROWTH, MOST_GROWTHS = 4.0, 60
HINT = 0.01  # of a negligible reduction: a diagonal model may predict this much too little
MOST_PASSES = 5
MARGIN = 3.0  # a direction counts if it changes the rows by this many times their error


def diagonal_step(incumbent: Incumbent, survey: Survey, slopes: Array, curvatures: Array) -> Array:
    """Each variable's own Newton step, in lengths, within the bounds and off any blocked side."""
    problem, (below, above) = incumbent.problem, survey.blocked
    step = -slopes / np.maximum(curvatures, np.abs(slopes) / FARTHEST + 1e-300)
    lowest, highest = (np.array([problem.lower, problem.upper]) - survey.x) / survey.lengths
    return np.clip(step, np.where(below, 0.0, lowest), np.where(above, 0.0, highest))


def full_step(survey: Survey, slopes: Array, rows: Array, errors: Array) -> Array:
    """The least of slopes·s + ‖rows·s‖²/2, unregularised. `errors` are those of the columns of `rows`."""
    below, above = survey.closed | survey.blocked
    norms = np.linalg.norm(rows, axis=0)
    is_free = ~((below & (slopes > 0)) | (above & (slopes < 0))) & (norms > MARGIN * errors)
    triangle, step = (
        np.asarray(np.linalg.qr(rows / np.where(norms > 0, norms, 1.0), mode="r")),
        np.zeros(slopes.size),
    )
    for _ in range(MOST_PASSES):
        step[:] = 0.0
        if not is_free.any() or not np.isfinite(triangle).all():
            break
        _, spans, axes = np.linalg.svd(triangle[:, is_free], full_matrices=False)
        is_seen = spans > MARGIN * np.linalg.norm(axes * (errors / norms)[is_free], axis=1) + 1e-15 * spans[0]
        axes, spans = axes[is_seen], spans[is_seen]
        step[is_free] = -(axes.dot((slopes / norms)[is_free]) / spans**2).dot(axes) / norms[is_free]
        if not (leaves := (below & (step < 0)) | (above & (step > 0))).any():
            break
        is_free &= ~leaves
    return step


class Found(NamedTuple):
    """The lowest point of a search, and the move from it to the nearest trial beyond."""

    x: Array
    value: float
    beyond: Array | None = None
    has_met_failure: bool = False


def search_along(incumbent: Incumbent, survey: Survey, slopes: Array, step: Array) -> Steps[Found]:
    """The first trial is just long enough to tell, so a minimum costs one evaluation, and a near one."""
    x, negligible, fall = survey.x, incumbent.negligible(), -float(slopes.dot(step))
    if not max(HINT * negligible, 10 * incumbent.resolution()) < fall < math.inf:
        return Found(x, incumbent.value)
    move, longest = step * survey.lengths, float(np.abs(step).max())
    place = min(1.0, max(30 * negligible / fall, 1 / longest), FARTHEST / longest)
    best, lowest, reached, too_far, has_failed = x, incumbent.value, 0.0, math.inf, False
    for _ in range(MOST_GROWTHS):
        point = incumbent.clip(x + place * move)
        if np.array_equal(point, best):
            break
        if (value := (yield point)) < lowest:
            best, lowest, reached = point, value, place
        else:
            too_far, has_failed = place, not value < survey.ceiling
        share = (incumbent.value - lowest) / (reached * fall) if reached else 0.0  # of the linear prediction
        if too_far == math.inf and (place < 1 or share > 0.75):
            place = min(GROWTH * place, 1.0) if place < 1 else GROWTH * place
        elif (
            share > 1.5 and too_far > 1.05 * reached
        ):  # f fell ever faster, so it has a deep well before that
            place = 0.5 * (reached + too_far)
        elif reached and has_failed and (too_far - reached) * longest > 0.01:  # up to the very edge
            place = 0.5 * (reached + too_far)
        elif not reached and place * fall > 10 * negligible:
            place /= 10
        else:
            break
    return Found(best, lowest, (too_far - reached) * move if too_far < math.inf else None, has_failed)
