"""The method for constraints. docs/constraints.md explains it."""

import math

from fastdfo.methods.domain.sizes import first_sizes
from fastdfo.methods.domain.space import Point, Space
from fastdfo.methods.estimate.finite_start import FLAT
from fastdfo.methods.estimate.output_noise import Noise
from fastdfo.methods.fields import with_fields
from fastdfo.methods.interpolation.constrained.descent import ConstrainedDescent
from fastdfo.methods.interpolation.constrained.start import find_lower, first_models
from fastdfo.methods.merit.feasibility import Ending, restore_feasibility, use_tolerance
from fastdfo.methods.quasi_newton.sqp.descent import SQP
from fastdfo.methods.quasi_newton.sqp.fit import GaussNewtonSQP
from fastdfo.methods.restart import until_verified
from fastdfo.methods.verify.constraints import ConstrainedVerifier
from fastdfo.protocol import Outcome, Problem, Steps
from fastdfo.protocol.status import Status

MOST_MODELLED = 50  # free variables; beyond them the gradients are probed
MOST_RESTARTS = 20
WORTH_A_RESTART = 1e-6  # of all that was gained
PENALTY_RAISE = 10.0

FIXED = Outcome(Status.CONVERGED, "The linear constraints leave only one point; loosen them to search.")


def solve(problem: Problem) -> Steps[Outcome]:
    return until_verified(problem, with_fields(descend), ConstrainedVerifier)


def descend(problem: Problem) -> Steps[Outcome]:
    space, noise = Space(problem, first_sizes(problem)), Noise(problem)
    outputs = space.note(space.start, (yield problem.x0))
    if not space.n:
        return FIXED
    if outputs is not None:
        return (yield from _descend_until_feasible(problem, space, noise, Point(space.start, outputs)))
    if (start := (yield from find_lower(problem, space, space.start, math.inf))) is None:
        return Outcome(Status.ALL_FAILED)
    return (yield from _descend_until_feasible(problem, space, noise, start))


def _descend_until_feasible(problem: Problem, space: Space, noise: Noise, start: Point) -> Steps[Outcome]:
    """Descend, and again for as long as the end is infeasible, or worse than a feasible point."""
    first, least_penalty, least_violation = start.outputs[0], 0.0, math.inf
    for restart in range(MOST_RESTARTS):
        if (end := (yield from _descend(problem, space, noise, start, least_penalty, restart))) is None:
            return FLAT
        is_lured = end.outcome.status is Status.UNBOUNDED and not end.merit.is_feasible(end.outputs)
        if space.best is not None and (space.has_found_switch or is_lured):
            start, least_penalty, space.has_found_switch = (
                space.best,
                PENALTY_RAISE * end.merit.penalty,
                False,
            )
            continue
        if end.outcome.status is Status.UNBOUNDED:
            return end.outcome
        end = yield from restore_feasibility(problem, space, noise, end)
        start, value = Point(end.u, end.outputs), end.outputs[0]
        violation = problem.merit.limits.violation(end.outputs[1:])
        margin = WORTH_A_RESTART * abs(first - value) + end.merit.spread(noise.margins(end.outputs))
        if space.best is not None and (violation or space.best.outputs[0] < value - margin):
            # Too light a penalty has lured the descent away from a better point.
            start, least_penalty = space.best, PENALTY_RAISE * end.merit.penalty
        elif violation:
            if violation > 0.99 * least_violation:
                return Outcome(Status.INFEASIBLE)
            least_violation = violation
        else:
            if not noise.is_present:
                yield from use_tolerance(problem, space, end)
            return end.outcome
    return Outcome(Status.STALLED)


def _descend(
    problem: Problem, space: Space, noise: Noise, start: Point, least_penalty: float, restart: int
) -> Steps[Ending | None]:
    if space.n > MOST_MODELLED:
        method = GaussNewtonSQP if problem.merit.is_fit else SQP
        return (yield from method(problem, space, noise, start, least_penalty).steps())
    if (models := (yield from first_models(problem, space, start, restart))) is None:
        return None
    return (yield from ConstrainedDescent(problem, space, noise, models, least_penalty).run())
