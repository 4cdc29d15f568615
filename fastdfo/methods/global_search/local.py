"""The local search that the global methods share: by default `auto`, in units of the box."""

import dataclasses
import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from fastdfo.methods import minimize
from fastdfo.methods.compose import Best, begun
from fastdfo.protocol import Outcome, Problem, Request, Solve, Steps
from fastdfo.protocol.batches import Array, Points, Probes
from fastdfo.protocol.evaluation import stack_outputs
from fastdfo.protocol.parts import DERIVATIVES
from fastdfo.protocol.status import SUCCESSES, Status

POLISH_RADIUS = 0.01  # in widths of the box


def descend(
    problem: Problem,
    best: Best,
    width: Array,
    radius: float,
    known: Sequence[Best] = (),
    local: Solve = minimize.solve,
    report: dict[str, Any] | None = None,
) -> Steps[Outcome]:
    """Run a local method from `best`, which follows it down. Its first steps are `radius` times `width`.

    What it finds out, such as the noise, goes into `report`, and is no field of the whole run's result.
    """
    values = [point.value for point in known]
    posed = dataclasses.replace(
        problem,
        x0=np.clip(best.x, problem.lower, problem.upper) / width,  # rounding can leave it just outside
        domain=problem.domain.in_units(width),
        rng=np.random.default_rng(problem.rng.integers(2**63)),
        initial_radius=radius,
        scaled=True,
        known=(np.array([point.x for point in known]) / width, np.array(values)) if known else None,
        known_outputs=stack_outputs(values),
        tally=None,
        report={} if report is None else report,
    )
    return best.relay(begun(local(posed)), partial(_stretch, width), best.value)


def derivatives_in(report: dict[str, Any], width: Array) -> dict[str, Any]:
    """What a local fit has reported of its derivatives, in the problem's own variables."""

    def rescaled(name: str) -> Any:
        found = report[name]() if callable(report[name]) else report[name]
        return None if found is None else found * (1 / width)

    return {name: partial(rescaled, name) for name in DERIVATIVES if name in report}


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
