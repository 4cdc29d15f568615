"""How long the first step of the `subspace` method is."""

import numpy as np

from fastdfo.methods.quasi_newton.subspace.diagonal import MOST_RISE, QUIET
from fastdfo.methods.quasi_newton.subspace.gradient import Gradient
from fastdfo.protocol import Problem, Steps
from fastdfo.protocol.batches import Array

TRIAL_STEP, USUAL_STEP, TIGHT_BOX = 0.01, 0.2, 20.0  # in each variable's scale
OVERSHOOT = 10.0  # in widths of a tight box, so that the first step meets all the bounds that it points to


def first_reach(problem: Problem, x: Array, value: float, gradient: Gradient, scales: Array) -> Steps[Array]:
    """A step of the right length: Newton's, if one trial can show the curvature along the way."""
    if problem.initial_radius:
        return problem.initial_radius * scales * gradient.free
    if ((widths := problem.upper - problem.lower) <= TIGHT_BOX * scales).all():
        return OVERSHOOT * widths
    usual, downhill = USUAL_STEP * scales * gradient.free, -gradient.g * gradient.free * scales
    if gradient.level > QUIET * abs(value) or problem.batch_size > 1 or not downhill.any():
        return usual
    move = downhill / np.abs(downhill).max() * TRIAL_STEP * scales
    move *= np.clip(MOST_RISE * abs(value) / -(gradient.g @ move), 1e-3, 1.0)
    trial = np.clip(x + move, problem.lower, problem.upper)
    fall = -float(gradient.g @ (trial - x))
    bow = (yield trial) - value + fall
    if not 1e-6 * fall < abs(bow) < gradient.cliff:
        return usual
    farthest = float(np.linalg.norm(usual / scales) / np.linalg.norm(move / scales))
    if bow > 0:  # Go as far as a parabola that falls to zero would.
        farthest = max(farthest, 2 * abs(value) / fall)
    return (trial - x) * min(0.5 * fall / abs(bow), farthest)
