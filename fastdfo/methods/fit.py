"""The method of `least_squares`. docs/fitting.md explains it."""

from fastdfo.methods import sparse
from fastdfo.methods.estimate.noise import NoiseLevel
from fastdfo.methods.interpolation.residuals import dense
from fastdfo.methods.interpolation.residuals.answers import Seen
from fastdfo.methods.restart import until_verified
from fastdfo.methods.verify.fits import FitVerifier
from fastdfo.protocol import Evaluation, Outcome, Problem, Steps


def solve(problem: Problem) -> Steps[Outcome]:
    return until_verified(problem, descend, FitVerifier)


def descend(problem: Problem) -> Steps[Outcome]:
    """By sparse Jacobians if there are such, or else by a model of each residual."""
    noise = NoiseLevel(problem.noise, problem.report)
    x, value, seen = problem.x0, (yield problem.x0), _known(problem)
    found = yield from sparse.attempt(problem, x, value, noise)
    if isinstance(found, Outcome):
        return found
    if found and isinstance(value, Evaluation):
        seen.append((x, value))
    x, value = min([(x, value), *found], key=lambda pair: pair[1])
    return (yield from dense.solve(problem, x, value, noise, seen + found))


def _known(problem: Problem) -> Seen:
    if problem.known is None:
        return []
    pairs = ((x, problem.known_value(k)) for k, x in enumerate(problem.known[0]))
    return [(x, value) for x, value in pairs if isinstance(value, Evaluation)]
