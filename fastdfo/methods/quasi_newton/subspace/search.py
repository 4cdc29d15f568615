"""Searching a subspace with the `quadratic` method, given the gradient and a guess at the curvature."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastdfo.methods.compose import Task
from fastdfo.methods.estimate.noise import NoiseLevel
from fastdfo.methods.interpolation.value.descent import ValueDescent
from fastdfo.methods.interpolation.value.model import Model
from fastdfo.methods.quasi_newton.subspace.gradient import Gradient
from fastdfo.methods.quasi_newton.subspace.rounds import search_in_rounds
from fastdfo.methods.quasi_newton.subspace.span import Subspace
from fastdfo.protocol import Noise, Problem, Steps
from fastdfo.protocol.batches import Array

BUDGET_SHARE = 0.3  # of n
MOST_EVALUATIONS = 150
GRACE = 6  # further evaluations while nothing is gained
ENOUGH = 3.0  # over n²: stop once the model promises only this share of what is gained
TANGENT = 1e-3  # in radii
LEAST_BLIND_BUDGET = 8
MOST_FREE_FAILURES = 30  # which cost no budget while nothing is gained
BLOCKED_SHARE = 0.5  # of the evaluations


class Found(NamedTuple):
    x: Array
    value: float
    blocked_at: Array | None  # the first failed point, if failures hemmed the search in


def search(
    problem: Problem, x: Array, value: float, gradient: Gradient, subspace: Subspace, noise: NoiseLevel
) -> Steps[Found]:
    """Search in u, until a new gradient would be the better use of evaluations."""
    axes, bounded, is_blind = subspace.axes, problem.bounded, subspace.hessian is None

    def point(u: Array) -> Array:
        moved = x + u @ axes
        return np.minimum(np.maximum(moved, problem.lower), problem.upper) if bounded else moved

    model = _first_model(problem, value, gradient, subspace, noise)
    improve = _search_singly if problem.batch_size == 1 else search_in_rounds
    spent, failed = yield from improve(problem, model, point, gradient.cliff, is_blind)
    blocked_at = failed[0] if len(failed) >= max(3, BLOCKED_SHARE * spent) else None
    found, level = Found(point(model.centre), model.best, blocked_at), noise.at(model.best)
    if value - model.best < problem.n * level:
        # The lowest value was mostly luck. The model knows better, and a fresh value is unbiased.
        model.fit()
        model.minimize(model.g, model.H)
        trusted = point(model.point)
        if (fresh := (yield trusted)) < model.best + 4 * level:
            return Found(trusted, fresh, blocked_at)
    return found


def _search_singly(
    problem: Problem, model: Model, point: Callable[[Array], Array], cliff: float, is_blind: bool
) -> Steps[tuple[int, list[Array]]]:
    """Improve the model's best point. Returns the count of evaluations, and the points that failed."""
    least = LEAST_BLIND_BUDGET if is_blind else model.n + 3
    budget = min(max(BUDGET_SHARE * problem.n, least), MOST_EVALUATIONS)
    singly = replace(problem, tally=None, batch_size=1)
    descent, value = ValueDescent(singly, model, tol=1e-6), float(model.values[0])
    search, spent = Task(descent.steps()), 0
    failed: list[Array] = []
    while isinstance(asked := search.request, np.ndarray):
        gain = value - model.best
        if spent >= budget + (0 if gain > 0 else GRACE + min(len(failed), MOST_FREE_FAILURES)):
            break
        if spent >= 2 and descent.predicted < ENOUGH / problem.n**2 * min(gain, abs(model.best)):
            break
        trial = point(asked)
        answer, spent = (yield trial), spent + 1
        if answer - value > cliff:
            failed.append(trial)
        search.tell(answer)
    return spent, failed


def _first_model(
    problem: Problem, value: float, gradient: Gradient, subspace: Subspace, noise: NoiseLevel
) -> Model:
    """A model at u = 0 that knows the gradient, from one made-up point a little way uphill on each axis."""
    axes, hessian, known = subspace
    k = len(axes)
    box = np.empty((3, k))
    box[0], box[1], box[2] = -math.inf, math.inf, 1.0
    given = NoiseLevel(Noise(noise.absolute, noise.relative), report={})  # so that the search measures none
    model = Model(problem.pick, np.ones(k), 1.0, box, given)
    model.add(np.zeros(k), value)
    if hessian is not None:
        model.H[:] = hessian
    # No nearer than the probes were, so that the model gives the slope no more trust than it has earned.
    in_spacings = axes / gradient.spacings
    lengths = (in_spacings * in_spacings).sum(axis=1).tolist()
    for a, slope in enumerate((axes @ gradient.g).tolist()):
        u = np.zeros(k)
        u[a] = move = math.copysign(max(TANGENT, 1.4 / math.sqrt(lengths[a] + 1e-300)), slope)
        model.add(u, value + move * (slope + (0.0 if hessian is None else 0.5 * move * hessian[a, a])))
    for u, known_value in known:
        model.add(u, known_value)
    return model
