"""The method of `least_squares`. docs/fitting.md explains it."""

from functools import partial

from fastdfo.methods import sparse
from fastdfo.methods.compose import first_then
from fastdfo.methods.estimate.noise import NoiseLevel
from fastdfo.methods.fields import coarse_to_fine
from fastdfo.methods.interpolation.residuals import dense
from fastdfo.methods.interpolation.residuals.answers import Seen
from fastdfo.methods.restart import until_verified
from fastdfo.methods.verify.fits import FitVerifier
from fastdfo.protocol import Evaluation, Outcome, Problem, Steps
from fastdfo.protocol.status import Status

ONLY_COARSE = Outcome(
    Status.STALLED,
    "x is fitted in the smooth modes of its field. There are too many variables for a full Jacobian, so "
    "finer detail was not checked; for that, give minimize the sum of squares and start from x.",
)


def solve(problem: Problem) -> Steps[Outcome]:
    return until_verified(problem, first_then(partial(descend, may_be_field=True), descend), FitVerifier)


def descend(problem: Problem, may_be_field: bool = False) -> Steps[Outcome]:
    """By sparse Jacobians if there are such, or else by a model of each residual."""
    noise = NoiseLevel(problem.noise, problem.report)
    x, value, seen = problem.x0, (yield problem.x0), _known(problem)
    found = yield from sparse.attempt(problem, x, value, noise)
    if isinstance(found, Outcome):
        return found
    # From x0, since the probes for sparsity would leave spikes in a field.
    if may_be_field and (coarse := (yield from coarse_to_fine(problem, value, descend))) is not None:
        if coarse.has_converged:
            return Outcome(Status.CONVERGED)
        x, value = min([(coarse.x, coarse.value), *found], key=lambda pair: pair[1])
        outcome = yield from dense.solve(problem, x, value, noise, [])
        return ONLY_COARSE if outcome is dense.TOO_LARGE else outcome
    if found and isinstance(value, Evaluation):
        seen.append((x, value))
    x, value = min([(x, value), *found], key=lambda pair: pair[1])
    return (yield from dense.solve(problem, x, value, noise, seen + found))


def _known(problem: Problem) -> Seen:
    if problem.known is None:
        return []
    pairs = ((x, problem.known_value(k)) for k, x in enumerate(problem.known[0]))
    return [(x, value) for x, value in pairs if isinstance(value, Evaluation)]
