"""Fits in which each residual depends on a few of the variables. docs/sparse-fits.md explains the method."""

import numpy as np
from scipy.sparse import csr_array

from fastdfo.methods.estimate.finite_start import FLAT, find_finite_start
from fastdfo.methods.estimate.noise import NoiseLevel, inwards
from fastdfo.methods.interpolation.residuals.answers import Seen, on_costs
from fastdfo.methods.sparse import screen
from fastdfo.methods.sparse.descent import Descent
from fastdfo.methods.sparse.differences import Blocked
from fastdfo.methods.sparse.ending import has_rough_rows, may_be_a_saddle
from fastdfo.methods.sparse.groups import MOST_NONZEROS, TooDense
from fastdfo.methods.sparse.model import Model
from fastdfo.methods.sparse.precision import Precision
from fastdfo.methods.sparse.sizes import Sizes
from fastdfo.protocol import Evaluation, Outcome, Problem, Steps
from fastdfo.protocol.batches import Array
from fastdfo.protocol.status import Status

_KICK = 1e-2  # of each variable's size
_MOST_KICKS = 3

TOO_DENSE = Outcome(
    Status.STALLED,
    f"The residuals depend on too many variables: a sparse fit takes at most {MOST_NONZEROS:,} nonzeros. "
    "Give minimize the sum of squares instead.",
)
VAGUE = (
    "Converged to the tolerance. The few dense rows of jac are rough: their residuals are 0, so x does not "
    "depend on them, and they would cost an evaluation for each variable."
)


def attempt(problem: Problem, x: Array, value: float, noise: NoiseLevel) -> Steps[Outcome | Seen]:
    """Solve the fit if it is sparse. Otherwise return evaluations for the dense method to go on from."""
    pattern, tried = problem.outputs.sparsity, Seen()
    if pattern is None and problem.n < screen.FEWEST_VARIABLES:
        return tried
    if not isinstance(value, Evaluation):
        yield from on_costs(find_finite_start(problem, x, value, Sizes(problem, x).lengths), tried)
        if not tried:
            return FLAT
        x, value = min(tried, key=lambda pair: pair[1])
    m, n = value.outputs.size, problem.n
    precision, is_noisy = Precision(problem, x, m), noise.at(value) > 0
    if pattern is None:
        first_look = yield from screen.look(problem, x, value.outputs, precision.sizes.lengths)
        if not first_look.is_sparse:
            return tried + first_look.seen
        pattern, is_noisy = csr_array((m, n)), is_noisy or first_look.is_noisy
    elif pattern.nnz > m * n / 2 and screen.dense_method_takes(m, n):
        return tried
    return (yield from _solve(Model(problem, pattern, precision, x, value), noise, is_noisy))


def _solve(model: Model, noise: NoiseLevel, is_noisy: bool) -> Steps[Outcome | Seen]:
    try:
        if is_noisy:
            model.precision.expect_noise()
            yield from model.measure_noise()
        status = yield from _descend_past_saddles(model)
    except Blocked:
        status = Status.STALLED
    except TooDense:
        return TOO_DENSE
    if status == Status.STALLED and screen.dense_method_takes(*model.jacobian.matrix.shape):
        model.problem.report["jac"] = None
        return [(model.x, model.value)]
    if not noise.given:
        noise.learn(float(model.value), model.noise())
    if status == Status.STALLED:
        return Outcome(
            status, "The fit can make no more progress; check that fun is smooth and works near x."
        )
    return Outcome(status, VAGUE if has_rough_rows(model) and status == Status.CONVERGED else "")


def _descend_past_saddles(model: Model) -> Steps[Status]:
    """Where a symmetry may have hidden a way down, descend again from a point nearby."""
    problem: Problem = model.problem
    start = model.x
    status = yield from Descent(model).run()
    for _ in range(_MOST_KICKS):
        if status == Status.STALLED or not may_be_a_saddle(model, start):
            break
        x, value, jacobian = model.x, model.value, model.jacobian.matrix.copy()
        kick = _KICK * model.precision.sizes.lengths * problem.rng.uniform(-1, 1, x.size)
        start = np.clip(x + inwards(x, kick, problem.lower, problem.upper), problem.lower, problem.upper)
        if not isinstance(kicked := (yield start), Evaluation):
            break
        model.x, model.value = start, kicked
        again = yield from Descent(model).run()
        if not model.value < value - 1e-9 * value - 3 * model.noise():
            if not model.value < value:
                model.x, model.value, problem.report["jac"] = x, value, jacobian
            break
        status = again
    return status
