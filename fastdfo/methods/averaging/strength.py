"""Whether noise is random, and strong enough to be worth averaging."""

import math

import numpy as np

from fastdfo.methods.averaging.ground import Ground
from fastdfo.protocol import Problem, Steps
from fastdfo.protocol.batches import Array

NEAR = 0.05  # of each variable's size
STRONG = 4e-3  # of f and all that it has gained
WORTHWHILE = 1e-3  # of all that was gained
FAINT = 1e-7  # of f
LEAST_SIGNAL = 3.0  # in noise levels: what a probe of one variable must show for a descent to work
MORE_DIRECTIONS, MOST_TRIES = 3, 3


def is_too_strong(problem: Problem, x: Array, value: float, gain: float) -> Steps[bool]:
    """Whether a probe of one variable would be lost in the noise. x itself may have none, so look beside."""
    ground, believed = Ground(problem), problem.report.get("noise", 0.0)
    if not ground.n:
        return False
    moves = NEAR * ground.sizes * problem.rng.choice([-1.0, 1.0], (1 + MORE_DIRECTIONS, ground.n))
    u = x[ground.free]
    for _ in range(MOST_TRIES):  # a start of 0 tells no size, so the move may be far too long
        values = (yield from ground.draws(u + moves[0], 2))[:, 0]
        if not ground.zeros.size or (
            values.size == 2 and np.abs(values - value).max() < 3 * (abs(value) + gain)
        ):
            break
        moves[:, ground.zeros] /= 20
    if values.size < 2 or values[0] == values[1]:
        return False
    level, change = max(abs(values[0] - values[1]) / math.sqrt(2), believed), abs(values.mean() - value)
    is_lost = LEAST_SIGNAL * level * math.sqrt(ground.n) > change
    if level < STRONG * (abs(value) + gain):  # unless a constant in f hides how strong it is
        if gain > 10 * level or change > LEAST_SIGNAL * level:
            return False
        is_lost = (np.abs((yield from ground.ask(u + moves[1:]))[:, 0] - value) < LEAST_SIGNAL * level).all()
    return bool(is_lost) and not (yield from _started_too_small(ground, u, value, level))


def _started_too_small(ground: Ground, u: Array, value: float, level: float) -> Steps[bool]:
    """A start of 1e-6 may stand for 0. If f is lower at a usual distance, the descent will find its way."""
    usual, tiny = max(1.0, ground.sizes.max()), ground.tiny
    if not (tiny := tiny[np.abs(u[tiny]) < 0.1 * usual]).size:
        return False
    move = np.zeros(ground.n)
    move[tiny] = 0.2 * usual
    values = (yield from ground.ask(u + np.outer([1, -1], move)))[:, 0]
    return bool((values < value - 2 * LEAST_SIGNAL * level).any())


def is_worth_averaging(problem: Problem, x: Array, value: float, gain: float) -> Steps[bool]:
    """For a descent that the noise has stopped."""
    level = problem.report.get("noise", 0.0)
    if problem.merit.is_fit:  # its parameters should be known to well within their standard errors
        is_much = level * math.sqrt(problem.outputs.residual_count) > 0.1 * value and level > 1e-6 * gain
    else:
        is_much = level > WORTHWHILE * gain + FAINT * abs(value)
    if not is_much or not (ground := Ground(problem)).n:
        return False
    values = (yield from ground.draws(x[ground.free], 2))[:, 0]
    is_random = np.ptp(np.append(values, value)) > 0.01 * level
    return bool(is_random) and not (yield from _started_too_small(ground, x[ground.free], value, level))
