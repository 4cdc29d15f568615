"""A dense fit: its first model, and the descent from there."""

from fastdfo.methods.estimate.capacity import (
    MOST_DENSE_NUMBERS,
    MOST_DENSE_VARIABLES,
)
from fastdfo.methods.estimate.finite_start import FLAT
from fastdfo.methods.estimate.noise import NoiseLevel
from fastdfo.methods.interpolation.residuals.answers import Seen
from fastdfo.methods.interpolation.residuals.descent import FitDescent
from fastdfo.methods.interpolation.residuals.start import first_model
from fastdfo.protocol import Evaluation, Outcome, Problem, Steps
from fastdfo.protocol.batches import Array
from fastdfo.protocol.status import Status

TOO_LARGE = Outcome(
    Status.STALLED,
    f"A fit that is not sparse takes at most {MOST_DENSE_VARIABLES:,} variables, and at most "
    f"{MOST_DENSE_NUMBERS:,} for variables times residuals; give minimize the sum of squares instead.",
)


def solve(problem: Problem, x: Array, value: float, noise: NoiseLevel, seen: Seen) -> Steps[Outcome]:
    """Fit from x, whose value is given. `seen` holds any other evaluations so far."""
    m = value.outputs.size if isinstance(value, Evaluation) else 1
    if problem.n > MOST_DENSE_VARIABLES or problem.n * m > MOST_DENSE_NUMBERS:
        return TOO_LARGE
    if (model := (yield from first_model(problem, x, value, noise, seen))) is None:
        return FLAT
    # The run copies its report, and leaves a plain function alone.
    problem.report["jac"] = lambda: model.jacobian()
    problem.report["jac_error"] = lambda: model.jacobian_error()
    return (yield from FitDescent(problem, model, noise).steps())
