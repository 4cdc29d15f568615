"""The method of `least_squares`. docs/fitting.md explains it."""

import math
from typing import cast

from fastdfo.methods.least_squares import sparse
from fastdfo.methods.least_squares.answers import Seen
from fastdfo.methods.least_squares.descent import Descent
from fastdfo.methods.least_squares.problem import MOST_DENSE_NUMBERS, MOST_DENSE_VARIABLES, FitProblem
from fastdfo.methods.least_squares.start import first_model
from fastdfo.methods.quadratic import WORTH_A_RESTART
from fastdfo.methods.sensing.foothold import FLAT
from fastdfo.methods.sensing.noise import NoiseLevel
from fastdfo.protocol import Evaluation, Method, Outcome, Problem, Steps
from fastdfo.protocol.batches import Array
from fastdfo.protocol.status import Status

TOO_LARGE = Outcome(
    Status.STALLED,
    f"A fit that is not sparse takes at most {MOST_DENSE_VARIABLES:,} variables, and at most "
    f"{MOST_DENSE_NUMBERS:,} for variables times residuals; give minimize the sum of squares instead.",
)


def solve(posed: Problem) -> Steps[Outcome]:
    problem = cast(FitProblem, posed)
    noise = NoiseLevel(problem.noise, problem.report)
    x, value, seen = problem.x0, (yield problem.x0), _known(problem)
    found = yield from sparse.attempt(problem, x, value, noise)
    if isinstance(found, Outcome):
        return found
    x, value = min([(x, value), *found], key=lambda pair: pair[1])
    return (yield from _fit_densely(problem, x, value, noise, seen + found))


METHOD = Method("least-squares", solve, takes_bounds=True, takes_batch_size=True)


def _known(problem: FitProblem) -> Seen:
    if problem.known is None or problem.known_outputs is None:
        return []
    rows = zip(*problem.known, problem.known_outputs, strict=True)
    return [(x, Evaluation(cost, residuals)) for x, cost, residuals in rows if cost < math.inf]


def _fit_densely(
    problem: FitProblem, x: Array, value: float, noise: NoiseLevel, seen: Seen
) -> Steps[Outcome]:
    """Descend, and again for as long as there is reason to doubt the end."""
    m = value.outputs.size if isinstance(value, Evaluation) else 1
    if problem.n > MOST_DENSE_VARIABLES or problem.n * m > MOST_DENSE_NUMBERS:
        return TOO_LARGE
    model, outcome = (yield from first_model(problem, x, value, noise, seen)), FLAT
    first = model.best if model else value
    while model is not None:
        before, descent = model.best, Descent(model, problem.tol, problem.batch_size)
        outcome = yield from descent.steps()
        has_gained = before - model.best > WORTH_A_RESTART * (first - model.best)
        if not (has_gained and len(descent.failures.near()) > model.n):
            break
        # Failures can shrink the radius to nothing short of a minimum. Only a fresh start can tell.
        value = Evaluation(model.best, model.residuals)
        model = yield from first_model(problem, model.centre, value, noise, [])
    return outcome
