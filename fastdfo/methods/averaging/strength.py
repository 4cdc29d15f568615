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
MORE_DIRECTIONS = 3


def is_too_strong(problem: Problem, x: Array, value: float, gain: float) -> Steps[bool]:
    """Whether a probe of one variable would be lost in the noise. x itself may have none, so look beside."""
    ground, believed = Ground(problem), problem.report.get("noise", 0.0)
    if not ground.n:
        return False
    moves = NEAR * ground.sizes * problem.rng.choice([-1.0, 1.0], (1 + MORE_DIRECTIONS, ground.n))
    u = x[ground.free]
    values = (yield from ground.draws(u + moves[0], 2))[:, 0]
    if values.size < 2 or values[0] == values[1]:
        return False
    level, change = max(abs(values[0] - values[1]) / math.sqrt(2), believed), abs(values.mean() - value)
    signal = change / math.sqrt(ground.n)
    if level > STRONG * (abs(value) + gain):
        return bool(signal < LEAST_SIGNAL * level)
    if gain > 10 * level or change > LEAST_SIGNAL * level:  # else a constant in f may hide how strong it is
        return False
    others = (yield from ground.ask(u + moves[1:]))[:, 0]
    return bool((np.abs(others - value) < LEAST_SIGNAL * level).all())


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
    return bool((values != value).any() and np.ptp(np.append(values, value)) > 0.01 * level)
