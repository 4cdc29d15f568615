"""Searching a subspace with the `quadratic` method, given the gradient and a guess at the curvature."""

import math
from typing import NamedTuple

import numpy as np

from fastdfo.batches import Array
from fastdfo.methods.noise import NoiseLevel
from fastdfo.methods.quadratic.descent import Descent
from fastdfo.methods.quadratic.model import Model
from fastdfo.methods.subspace.gradient import Gradient
from fastdfo.protocol import ITERATION, Noise, Problem, Steps

BUDGET_SHARE = 0.3  # of n
MOST_EVALUATIONS = 150
GRACE = 6  # further evaluations while nothing is gained
ENOUGH = 3e-4  # stop once the model promises only this share of what is gained
TANGENT = 1e-3  # in radii
FINAL=1
BLIND=8


class Subspace(NamedTuple):
    """The points x + u @ axes, moved into the bounds. The first step has length `radius` in u."""

    axes: Array
    radius: float
    hessian: Array | None


def search(
    problem: Problem,
    x: Array,
    value: float,
    gradient: Gradient,
    subspace: Subspace,
    noise: NoiseLevel,
    seen: list[tuple[Array, float]],
) -> Steps[tuple[Array, float]]:
    """The best point found and its value. `seen` has further values that are known, at points u."""
    axes, bounded = subspace.axes, problem.bounded

    def point(u: Array) -> Array:
        moved = x + u @ axes
        return np.minimum(np.maximum(moved, problem.lower), problem.upper) if bounded else moved

    model = _first_model(problem, value, gradient, subspace, noise)
    for u, known_value in seen:
        model.add(u, known_value)
    budget = min(max(BUDGET_SHARE * problem.n, len(axes) + 3 if subspace.hessian is not None else BLIND), MOST_EVALUATIONS)
    descent = Descent(model, tol=1e-6)
    steps, answer, spent = descent.steps(), None, 0
    while True:
        try:
            asked = steps.send(answer)
        except StopIteration:
            break
        if asked is ITERATION:
            answer = None
            continue
        gain = value - model.best
        if spent >= budget + (0 if gain > 0 else GRACE) or (spent >= 2 and descent.predicted < ENOUGH * gain):
            break
        assert isinstance(asked, np.ndarray)
        answer, spent = (yield point(asked)), spent + 1

    best, level = point(model.centre), noise.at(model.best)
    if FINAL and value - model.best < FINAL * problem.n * level:
        # The lowest value was mostly luck. The model knows better, and a fresh value is unbiased.
        model.fit()
        model.minimize(model.g, model.H)
        trusted = point(model.point)
        if (fresh := (yield trusted)) < model.best + 4 * level:
            return trusted, fresh
    return best, model.best


def _first_model(problem: Problem, value: float, gradient: Gradient, subspace: Subspace, noise: NoiseLevel) -> Model:
    """A model at u = 0 that knows the gradient, from one made-up point a little way uphill on each axis."""
    axes, radius, hessian = subspace
    k = len(axes)
    box = np.empty((3, k))
    box[0], box[1], box[2] = -math.inf, math.inf, radius
    model = Model(problem.kernels, np.ones(k), radius, box, NoiseLevel(Noise(noise.absolute, noise.relative)))
    model.add(np.zeros(k), value)
    if hessian is not None:
        model.H[:] = hessian * radius * radius
    # No nearer than the probes were, so that the model gives the slope no more trust than it has earned.
    in_spacings = axes / gradient.spacings
    lengths = (in_spacings * in_spacings).sum(axis=1).tolist()
    for a, slope in enumerate((axes @ gradient.g).tolist()):
        u = np.zeros(k)
        u[a] = move = math.copysign(max(TANGENT * radius, 1.4 / math.sqrt(lengths[a] + 1e-300)), slope)
        model.add(u, value + move * (slope + (0.0 if hessian is None else 0.5 * move * hessian[a, a])))
    return model
