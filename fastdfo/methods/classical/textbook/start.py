"""How a local method in several variables starts."""

import math

import numpy as np

from fastdfo.methods.classical.textbook.differences import sizes
from fastdfo.protocol import Problem, Steps
from fastdfo.protocol.batches import Array, Points

_FIRST_STEP = 0.1  # of a variable's size
# Multiples of the first step at which to look for a finite value: near and far in turn.
_RESCUE_DISTANCES = (1.0, 4.0, 0.1, 16.0, 1e-3, 64.0, 1e3)
_RESCUE_PAIRS = 4


def first_steps(problem: Problem, x: Array, default: Array | None = None) -> Array:
    """The length of a first step from x along each axis: `initial_radius` if given, within half the box."""
    if problem.initial_radius is None:
        steps = _FIRST_STEP * sizes(x) if default is None else default
    else:
        steps = np.maximum(problem.initial_radius, 4 * np.spacing(np.abs(x)))
    return np.minimum(steps, problem.upper / 2 - problem.lower / 2)


def finite_start(problem: Problem) -> Steps[tuple[Array, float]]:
    """x0 and its value, or if that fails a point round it that does not. The value is inf if all fail."""
    x0 = problem.x0
    value = yield x0
    if value < math.inf:
        return x0.copy(), value
    steps = first_steps(problem, x0)
    for distance in _RESCUE_DISTANCES:
        for _ in range(_RESCUE_PAIRS):
            offset = distance * steps * problem.rng.standard_normal(problem.n)
            pair = np.clip([x0 + offset, x0 - offset], problem.lower, problem.upper)
            values = yield Points(pair)
            if values.min() < math.inf:
                return pair[values.argmin()], float(values.min())
    return x0.copy(), math.inf
