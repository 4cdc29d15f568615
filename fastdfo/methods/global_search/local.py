"""The local search that the global methods share: `auto`, in units of the box."""

import dataclasses
import math
from functools import partial

import numpy as np

from fastdfo.methods import minimize
from fastdfo.methods.compose import Best
from fastdfo.protocol import Outcome, Problem, Request, Steps
from fastdfo.protocol.batches import Array, Points, Probes
from fastdfo.protocol.status import SUCCESSES, Status

POLISH_RADIUS = 0.01  # in widths of the box


def descend(
    problem: Problem, best: Best, width: Array, radius: float, known: tuple[Array, Array] | None = None
) -> Steps[Outcome]:
    """Run `auto` from `best`, which follows it down. Its first steps are `radius` times `width`."""
    local = dataclasses.replace(
        problem,
        x0=np.clip(best.x, problem.lower, problem.upper) / width,  # rounding can leave it just outside
        lower=problem.lower / width,
        upper=problem.upper / width,
        rng=np.random.default_rng(problem.rng.integers(2**63)),
        initial_radius=radius,
        scaled=True,
        known=None if known is None else (known[0] / width, known[1]),
        tally=None,
        report={},  # what one search finds out, such as the noise, is no field of the whole run's result
    )
    steps = minimize.solve(local)
    next(steps)  # every method asks for its start first, and that value is known
    return best.relay(steps, partial(_stretch, width), best.value)


def _stretch(width: Array, request: Request) -> Request:
    if isinstance(request, Probes):
        return Probes(request.base * width, request.indices, request.coordinates * width[request.indices])
    return Points(request.rows * width) if isinstance(request, Points) else request * width


def reworded(outcome: Outcome, message: str) -> Outcome:
    """A local search's success in the global method's words. A failure keeps its own."""
    return Outcome(outcome.status, message) if outcome.status in SUCCESSES else outcome


def finish_cooling(
    problem: Problem, best: Best, width: Array, *, polish: bool, moving: bool
) -> Steps[Outcome]:
    """End a schedule at its best point, which may still have been `moving` fast."""
    if best.value == math.inf:
        return Outcome(Status.ALL_FAILED)
    if polish:
        outcome = yield from descend(problem, best, width, POLISH_RADIUS)
        return reworded(outcome, "Cooled, then polished the best point; raise moves and maxfev to be surer.")
    if moving:
        message = "fun was still falling when the schedule ended; give bounds, or raise initial_radius."
        return Outcome(Status.STALLED, message)
    return Outcome(Status.CONVERGED, "Cooled to the final temperature; set polish=True to refine x.")
