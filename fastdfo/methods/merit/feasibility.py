"""The end of a descent, and the last short steps that bring it within the constraints' tolerances."""

from typing import NamedTuple

import numpy as np

from fastdfo.methods.domain.space import Space
from fastdfo.methods.estimate.output_noise import Noise
from fastdfo.methods.merit.exact_penalty import ExactPenalty
from fastdfo.methods.merit.subproblem import plan_step
from fastdfo.protocol import Outcome, Problem, Steps
from fastdfo.protocol.batches import Array
from fastdfo.protocol.evaluation import ROUNDING

MOST_CORRECTIONS, MOST_MISSES = 12, 3
TOLERANCE_SHARES = (0.001, 0.01, 0.1, 0.5, 0.99)
CORRECTION_RANGE = 100.0  # times the distance that the violation stands for


class Ending(NamedTuple):
    outcome: Outcome
    u: Array
    outputs: Array
    jacobian: Array  # of the outputs in u
    merit: ExactPenalty


def restore_feasibility(problem: Problem, space: Space, noise: Noise, end: Ending) -> Steps[Ending]:
    """Settle the tolerances, and meet them if Newton's method can."""
    u, outputs, limits = end.u, end.outputs, problem.merit.limits
    rounding = ROUNDING * (np.abs(outputs) + np.abs(end.jacobian).dot(np.abs(u) + space.grain(u)))
    errors = np.maximum(rounding, noise.levels(outputs))
    limits.allow(errors[1:])
    return meet_limits(problem, space, end, errors, 0)


def meet_limits(problem: Problem, space: Space, end: Ending, errors: Array, misses: int) -> Steps[Ending]:
    """Newton's method. After each miss it aims farther inside the inequalities, by those errors."""
    u, outputs, limits = end.u, end.outputs, problem.merit.limits
    slopes = end.jacobian * space.scales
    merit = ExactPenalty(limits, np.linalg.norm(slopes, axis=1))
    slopes[0] = 0.0
    for _ in range(MOST_CORRECTIONS):
        if merit.is_feasible(outputs) or misses == MOST_MISSES:
            break
        violation = merit.violation(outputs)
        radius = min(CORRECTION_RANGE * violation, 1.0)
        merit.keep_clear(misses * errors)
        faces = space.polytope.about(u, np.diag(radius * space.scales))
        plan = plan_step(
            problem.pick,
            radius * slopes,
            np.zeros((1, u.size, u.size)),
            merit.aims - outputs,
            merit.weights,
            faces,
        )
        if not merit.violation(outputs + plan.rises) < 0.5 * violation:
            break
        point = u + radius * space.scales * plan.step
        found = yield from space.evaluate(point)
        misses += found is None or not merit.violation(found) < 0.5 * violation
        if found is not None and (merit.violation(found) < violation or merit.is_feasible(found)):
            u, outputs = point, found
    return end._replace(u=u, outputs=outputs)


def use_tolerance(problem: Problem, space: Space, end: Ending) -> Steps[None]:
    """An earlier, rougher point may be lower than the end, since it made use of the tolerances.

    Lest that be the result, use as much of them from the end itself.
    """
    excess = 0.0 if space.best is None else end.outputs[0] - space.best.outputs[0]
    if not end.merit.is_constrained or not excess > 100 * ROUNDING * abs(end.outputs[0]):
        return
    slopes, tolerances = end.jacobian * space.scales, np.append(0.0, problem.merit.limits.tolerance)
    merit = ExactPenalty(problem.merit.limits, np.linalg.norm(slopes, axis=1))
    radius = min(CORRECTION_RANGE * excess * merit.weights.item(0), 1.0)
    faces = space.polytope.about(end.u, np.diag(radius * space.scales))
    stiffness = radius / merit.weights[0] * np.eye(end.u.size)[None]
    for share in TOLERANCE_SHARES:
        gaps = merit.aims - end.outputs + share * np.array([-tolerances, tolerances])
        plan = plan_step(problem.pick, radius * slopes, stiffness, gaps, merit.weights, faces)
        if -plan.rises[0] > 1.1 * excess:
            break
    yield from space.evaluate(end.u + radius * space.scales * plan.step)
