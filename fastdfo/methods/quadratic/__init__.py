"""The `quadratic` method, for few variables. docs/quadratic.md explains it."""

from fastdfo.methods.noise import NoiseLevel
from fastdfo.methods.quadratic.descent import Descent
from fastdfo.methods.quadratic.start import first_model
from fastdfo.protocol import Outcome, Problem, Steps
from fastdfo.status import Status

FLAT = Outcome(Status.CONVERGED, "fun was no lower at any point tried; if it is flat there, start elsewhere.")


def solve(problem: Problem) -> Steps[Outcome]:
    noise = NoiseLevel(problem.noise)
    model = yield from first_model(problem, noise)
    if model is None:
        return FLAT
    return (yield from Descent(model, problem.tol).steps())
