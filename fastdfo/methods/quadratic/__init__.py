"""The `quadratic` method, for few variables. docs/quadratic.md explains it, and each of its constants."""

from dataclasses import replace

from fastdfo.methods.foothold import FLAT
from fastdfo.methods.noise import NoiseLevel
from fastdfo.methods.quadratic.descent import Descent
from fastdfo.methods.quadratic.start import first_model
from fastdfo.protocol import Outcome, Problem, Steps

WORTH_A_RESTART = 1e-6  # of all that was gained


def solve(problem: Problem) -> Steps[Outcome]:
    noise = NoiseLevel(problem.noise, problem.report)
    model = yield from first_model(problem, (yield problem.x0), noise)
    if model is None:
        return FLAT
    first = before = model.best
    while True:
        descent = Descent(model, problem.tol)
        outcome = yield from descent.steps()
        # Failures can shrink the radius to nothing short of a minimum. Only a fresh start can tell.
        if len(descent.failures.near()) <= model.n or before - model.best <= WORTH_A_RESTART * (
            first - model.best
        ):
            return outcome
        before = model.best
        model = yield from first_model(replace(problem, x0=model.centre, known=None), before, noise)
        if model is None:
            return outcome
