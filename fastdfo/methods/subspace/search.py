"""Searching a subspace with the `quadratic` method, given the gradient and a guess at the curvature."""

import math
from typing import NamedTuple

import numpy as np

from fastdfo.methods.sensing.noise import NoiseLevel
from fastdfo.methods.subspace.gradient import Gradient
from fastdfo.methods.subspace.span import Subspace
from fastdfo.methods.trust_region.descent import Descent
from fastdfo.methods.trust_region.model import Model
from fastdfo.protocol import Noise, Problem, Steps
from fastdfo.protocol.batches import Array

BUDGET_SHARE = 0.3  # of n
MOST_EVALUATIONS = 150
GRACE = 6  # further evaluations while nothing is gained
ENOUGH = 0.03  # over n²: stop once the model promises only this share of what is gained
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
    """Run a descent in u, and stop it when a new gradient would be the better use of evaluations."""
    axes, bounded = subspace.axes, problem.bounded

    def point(u: Array) -> Array:
        moved = x + u @ axes
        return np.minimum(np.maximum(moved, problem.lower), problem.upper) if bounded else moved

    model = _first_model(problem, value, gradient, subspace, noise)
    least = LEAST_BLIND_BUDGET if subspace.hessian is None else len(axes) + 3
    budget = min(max(BUDGET_SHARE * problem.n, least), MOST_EVALUATIONS)
    descent = Descent(model, tol=1e-6)
    steps, answer, spent, failures, first_failure = descent.steps(), None, 0, 0, None
    while True:
        try:
            asked = steps.send(answer)
        except StopIteration:
            break
        if not isinstance(asked, np.ndarray):
            answer = None
            continue
        gain = value - model.best
        if spent >= budget + (0 if gain > 0 else GRACE + min(failures, MOST_FREE_FAILURES)):
            break
        if spent >= 2 and descent.predicted < ENOUGH / problem.n**2 * gain:
            break
        trial = point(asked)
        answer, spent = (yield trial), spent + 1
        if answer - value > gradient.cliff:
            failures, first_failure = failures + 1, first_failure if failures else trial

    blocked_at = first_failure if failures >= max(3, BLOCKED_SHARE * spent) else None
    found, level = Found(point(model.centre), model.best, blocked_at), noise.at(model.best)
    if value - model.best < problem.n * level:
        # The lowest value was mostly luck. The model knows better, and a fresh value is unbiased.
        model.fit()
        model.minimize(model.g, model.H)
        trusted = point(model.point)
        if (fresh := (yield trusted)) < model.best + 4 * level:
            return Found(trusted, fresh, blocked_at)
    return found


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
