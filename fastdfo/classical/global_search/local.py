"""The local search that the global methods share: `auto`, in units of the box."""

import dataclasses
import math

import numpy as np

from fastdfo.batches import Array, Points, Probes
from fastdfo.methods.auto import choose
from fastdfo.protocol import ITERATION, Iterate, Outcome, Problem, Request, Steps
from fastdfo.status import SUCCESSES, Status


def descend(
    problem: Problem,
    start: Array,
    value: float,
    width: Array,
    radius: float,
    known: tuple[Array, Array] | None = None,
) -> Steps[Outcome]:
    """Run `auto` from `start`, whose value is known. Its first steps are `radius` times `width`."""
    local = dataclasses.replace(
        problem,
        x0=start / width,
        lower=problem.lower / width,
        upper=problem.upper / width,
        rng=np.random.default_rng(problem.rng.integers(2**63)),
        initial_radius=radius,
        scaled=True,
        known=None if known is None else (known[0] / width, known[1]),
        to_user=lambda u: problem.to_user(u * width),
        report={},
    )
    steps = choose(problem.n).solve(local)
    next(steps)  # every method asks for its start first
    answer: float | Array | None = value
    while True:
        try:
            asked = steps.send(answer)
        except StopIteration as end:
            return end.value
        answer = yield ITERATION if isinstance(asked, Iterate) else _stretch(asked, width)


def _stretch(request: Request, width: Array) -> Request:
    if isinstance(request, Probes):
        return Probes(request.base * width, request.indices, request.coordinates * width[request.indices])
    return Points(request.rows * width) if isinstance(request, Points) else request * width


def read_polish(polish: object) -> bool:
    if not isinstance(polish, bool | np.bool_):
        raise TypeError(f"polish must be True or False, not {polish!r}.")
    return bool(polish)


def finish(
    problem: Problem, best: Array, value: float, width: Array, *, polish: bool, moving: bool
) -> Steps[Outcome]:
    """End a cooling schedule at its best point, which may still have been `moving` fast."""
    if value == math.inf:
        return Outcome(Status.ALL_FAILED)
    if polish:
        outcome = yield from descend(problem, best, value, width, 0.01)
        if outcome.status not in SUCCESSES:
            return outcome
        message = "Cooled, then polished the best point; raise moves and maxfev to search more widely."
        return Outcome(outcome.status, message)
    if moving:
        message = "fun was still falling when the schedule ended; give bounds, or raise initial_radius."
        return Outcome(Status.STALLED, message)
    return Outcome(Status.CONVERGED, "Cooled to the final temperature; set polish=True to refine x.")
