"""The `quadratic` method, for few variables. docs/quadratic.md explains it, and each of its constants."""

from functools import partial

from fastdfo.methods.estimate.finite_start import FLAT
from fastdfo.methods.estimate.noise import FAINT, NoiseLevel
from fastdfo.methods.estimate.sentinels import without_sentinels
from fastdfo.methods.interpolation.value.descent import ValueDescent
from fastdfo.methods.interpolation.value.rescale import look_further
from fastdfo.methods.interpolation.value.start import first_model
from fastdfo.protocol import Outcome, Problem, Steps
from fastdfo.protocol.status import Status

CLEAR_GAIN = 2.0  # in noise levels
MOST_FRUITLESS = 2  # descents in a row, under noise


def solve(problem: Problem) -> Steps[Outcome]:
    return without_sentinels(problem, partial(_descend, NoiseLevel(problem.noise, problem.report)))


def _descend(noise: NoiseLevel, problem: Problem, first: float) -> Steps[Outcome]:
    """Descend, and again for as long as there is reason to doubt the end."""
    model, outcome = (yield from first_model(problem, first, noise)), FLAT
    first = model.best if model else first
    fruitless, has_probed = 0, False
    while model is not None:
        before, descent = model.best, ValueDescent(problem, model, problem.tol)
        outcome = yield from descent.steps()
        gain = before - model.best
        if outcome.status is Status.NOISE_LIMIT and noise.at(model.best) > FAINT * abs(first):
            fruitless = 0 if gain > CLEAR_GAIN * noise.at(model.best) else fruitless + 1
            if fruitless == MOST_FRUITLESS:
                break
            model = yield from look_further(problem, model, may_probe=not has_probed or not fruitless)
            has_probed = True
        else:
            break
    return outcome
