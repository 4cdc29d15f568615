"""The method of `least_squares`. docs/fitting.md explains it."""

from fastdfo.methods import sparse
from fastdfo.methods.estimate.noise import NoiseLevel
from fastdfo.methods.interpolation.residuals.answers import Seen
from fastdfo.methods.interpolation.residuals.dense import DenseFit
from fastdfo.protocol import Evaluation, Outcome, Problem, Steps


def solve(problem: Problem) -> Steps[Outcome]:
    noise = NoiseLevel(problem.noise, problem.report)
    x, value, seen = problem.x0, (yield problem.x0), _known(problem)
    found = yield from sparse.attempt(problem, x, value, noise)
    if isinstance(found, Outcome):
        return found
    if found and isinstance(value, Evaluation):
        seen.append((x, value))
    x, value = min([(x, value), *found], key=lambda pair: pair[1])
    return (yield from DenseFit(problem, noise).steps(x, value, seen + found))


def _known(problem: Problem) -> Seen:
    if problem.known is None:
        return []
    pairs = ((x, problem.known_value(k)) for k, x in enumerate(problem.known[0]))
    return [(x, value) for x, value in pairs if isinstance(value, Evaluation)]
