"""The `subspace` method, for many variables. docs/subspace.md explains it, and each of its constants."""

import math
from functools import partial

import numpy as np

from fastdfo.methods.sensing.foothold import FLAT, MOST_RESTARTS, find_foothold
from fastdfo.methods.sensing.noise import NoiseLevel
from fastdfo.methods.sensing.penalties import without_penalties
from fastdfo.methods.subspace.iteration import Iteration
from fastdfo.methods.subspace.levels import steadied
from fastdfo.methods.subspace.sizes import typical_sizes
from fastdfo.methods.subspace.start import begin, is_on_penalty
from fastdfo.protocol import Outcome, Problem, Steps


def solve(problem: Problem) -> Steps[Outcome]:
    return without_penalties(problem, partial(_descend, NoiseLevel(problem.noise, problem.report)))


def _descend(noise: NoiseLevel, problem: Problem, value: float) -> Steps[Outcome]:
    x = problem.x0
    if noise.given and problem.batch_size > 1 and problem.known is None:
        value = yield from steadied(problem, noise, value)
    for _ in range(MOST_RESTARTS + 1):
        if value < math.inf:
            start = yield from begin(problem, noise, x, value)
            if start.gradient.g.any() and not is_on_penalty(value, start.gradient):
                return (yield from Iteration(problem, noise, x, value, start).steps())
        x, lower = yield from find_foothold(problem, x, value, np.copysign(typical_sizes(problem, x), x))
        if not lower < value:
            break
        value = lower
    return FLAT
