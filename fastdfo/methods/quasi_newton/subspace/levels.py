"""Checking the level of noise in the course of a `subspace` run."""

import math

import numpy as np

from fastdfo.methods.estimate.noise import NoiseLevel, inwards, measure_noise, oblique
from fastdfo.protocol import Problem, Steps
from fastdfo.protocol.batches import Array, Points
from fastdfo.protocol.evaluation import ROUNDING

MOST_DRAWS = 7
WIDENING, MOST_WIDENING = 4.0, 1e6
SHARE = 0.5  # of each size: a move that keeps the signs
AUDIBLE = 5.0  # in noise levels, times the root of the number of variables moved


def check_noise(problem: Problem, noise: NoiseLevel, x: Array, value: float, sizes: Array) -> Steps[bool]:
    """Returns whether the noise has turned out to be far from what we believed."""
    believed, line = noise.at(value), oblique(x.size) * sizes
    if not believed:
        # Two evaluations show an exact function to be one.
        move = inwards(x, 2e-8 * line / math.sqrt(x.size), problem.lower, problem.upper)
        near, far = yield Points(np.array([x + 0.5 * move, x + move]))
        bow = abs(far - 2 * near + value)
        if far != value and bow < 100 * ROUNDING * abs(value) + 1e-5 * abs(far - value):
            return False
    level = yield from measure_noise(x, value, 1e-6 * line, problem.lower, problem.upper)
    noise.learn(value, level)
    return not believed / 4 <= level <= 4 * believed


def steadied(problem: Problem, noise: NoiseLevel, value: float) -> Steps[float]:
    """The mean of a round of draws at x0. Probes cannot share that round, since its value spaces them."""
    if not (level := noise.at(value)) > 0:
        return value
    draws = yield Points(np.tile(problem.x0, (min(problem.batch_size - 1, MOST_DRAWS), 1)))
    return float(np.append(value, draws[np.abs(draws - value) < 10 * level]).mean())


def audible_sizes(problem: Problem, x: Array, value: float, level: float, sizes: Array) -> Steps[Array]:
    """`sizes`, with the smallest raised until moving them together changes f by more than the noise."""
    signs, floor, widest = np.sign(oblique(x.size)), float(sizes.min()), MOST_WIDENING * max(1.0, sizes.max())
    room = np.maximum(sizes, problem.upper - problem.lower)
    while floor < widest:
        raised, is_moved = np.minimum(np.maximum(sizes, floor), room), sizes <= WIDENING * floor
        points = x + np.outer([SHARE, -SHARE], signs * raised * is_moved)
        rises = (yield Points(np.clip(points, problem.lower, problem.upper))) - value
        if np.abs(rises).max() > AUDIBLE * math.sqrt(is_moved.sum()) * level:
            return raised
        floor *= WIDENING
    return sizes
