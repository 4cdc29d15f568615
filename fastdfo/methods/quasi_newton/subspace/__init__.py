"""The `subspace` method, for many variables. docs/subspace.md explains it, and each of its constants."""

import math
from functools import partial

import numpy as np

from fastdfo.methods.estimate.finite_start import FLAT, MOST_RESTARTS, find_finite_start
from fastdfo.methods.estimate.noise import NoiseLevel
from fastdfo.methods.estimate.sentinels import without_sentinels
from fastdfo.methods.quasi_newton.subspace.iteration import Iteration
from fastdfo.methods.quasi_newton.subspace.levels import steadied
from fastdfo.methods.quasi_newton.subspace.sizes import typical_sizes
from fastdfo.methods.quasi_newton.subspace.start import begin, is_on_penalty
from fastdfo.protocol import Outcome, Problem, Steps


def solve(problem: Problem) -> Steps[Outcome]:
    return without_sentinels(problem, partial(_descend, NoiseLevel(problem.noise, problem.report)))


def _descend(noise: NoiseLevel, problem: Problem, value: float) -> Steps[Outcome]:
    x = problem.x0
    if noise.given and problem.batch_size > 1 and problem.known is None:
        value = yield from steadied(problem, noise, value)
    for _ in range(MOST_RESTARTS + 1):
        if value < math.inf:
            start = yield from begin(problem, noise, x, value)
            if start.gradient.g.any() and not is_on_penalty(value, start.gradient):
                return (yield from Iteration(problem, noise, x, value, start).steps())
        x, lower = yield from find_finite_start(problem, x, value, np.copysign(typical_sizes(problem, x), x))
        if not lower < value:
            break
        value = lower
    return FLAT
