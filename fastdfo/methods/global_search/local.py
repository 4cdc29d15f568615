"""The local search that the global methods share: by default `auto`, in units of the box."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fastdfo.methods import minimize
from fastdfo.methods.compose import Best, begun
from fastdfo.methods.domain.frame import Frame
from fastdfo.protocol import Outcome, Problem, Solve, Steps
from fastdfo.protocol.batches import Array
from fastdfo.protocol.evaluation import stack_outputs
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
        x0=best.x,
        rng=np.random.default_rng(problem.rng.integers(2**63)),
        initial_radius=radius,
        scaled=True,
        known=(np.array([point.x for point in known]), np.array(values)) if known else None,
        known_outputs=stack_outputs(values),
        tally=None,
        report={} if report is None else report,
    )
    frame = Frame(posed, np.zeros(problem.n), width)
    return best.relay(begun(local(frame.problem)), frame.place, best.value)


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
