"""The size of each variable: from the start, the bounds and the linear constraints, and then from its probe.

A table of `effects` has a column for each variable, and a row for each output or linear constraint.
"""

import math

import numpy as np
from numpy.typing import NDArray

from fastdfo.protocol import Problem
from fastdfo.protocol.batches import Array

Mask = NDArray[np.bool_]

MOST_RAISE, MOST_RAISE_BY_BOUNDS = 10.0, 100.0
LOOSE_BOX = 1e4  # times the largest size: such bounds say nothing
NEGLIGIBLE = 1e-12  # of the largest effect in a row: it may be rounding
# The rest are in natural logarithms.
FAITH, FAITH_IN_A_GUESS = 0.1, 0.01  # the weight of a size as it stands, beside that of one effect
BY_CHANCE = 1.5  # how far the effects of variables in like units differ
OUT_OF_PROPORTION, OUT_OF_PROPORTION_FOR_A_GUESS = 8.0, 3.5
RESIZING = 0.7  # an effect goes with the first or the second power of a probe's length
EVENING, MOST_EVENING = 0.4, 1.1
MOST_WIDENING = 7.0


def _given_sizes(problem: Problem) -> Array:
    given = problem.domain.given_start
    return np.abs(problem.x0 if given is None else given)


def is_guess(problem: Problem) -> Mask:
    """Which variables have a start that does not tell their size, as 0 does not."""
    sizes = _given_sizes(problem)
    return ~(sizes > 1e-13 * sizes.max())


def first_sizes(problem: Problem) -> Array:
    if problem.scaled:
        return np.ones(problem.n)
    x, guessed, widths = problem.x0, is_guess(problem), problem.upper - problem.lower
    sizes = _given_sizes(problem)
    if not guessed.all():  # a variable may be near zero by chance
        sizes *= np.clip(np.sqrt(np.median(sizes[~guessed]) / (sizes + 1e-300)), 1.0, MOST_RAISE)
    largest = max(1.0, sizes.max())
    is_boxed = widths < LOOSE_BOX * largest
    sizes = np.where(guessed, np.where(is_boxed, widths / 2, largest), sizes)
    if (guessed := guessed & ~is_boxed).any():
        logs = imbalance(np.abs(problem.domain.rows.matrix) * sizes, guessed)[guessed]
        sizes[guessed] *= np.exp(_share_beyond_chance(logs) * logs)
    sizes = np.maximum(sizes, np.abs(x))
    # Bounds give lengths that do not depend on the origin.
    lengths = np.array([widths / 10, np.minimum(x - problem.lower, problem.upper - x)])
    longest = np.max(lengths, axis=0, where=lengths < math.inf, initial=0.0)
    return np.minimum(np.clip(longest, sizes, MOST_RAISE_BY_BOUNDS * sizes), widths)


def resizing(effects: Array, guessed: Mask) -> Array:
    """A factor for each probe: 1, unless it changed the outputs far more or far less than the others did."""
    logs = imbalance(effects, guessed)
    is_off = np.abs(logs) > np.where(guessed, OUT_OF_PROPORTION_FOR_A_GUESS, OUT_OF_PROPORTION)
    return np.exp(np.minimum(RESIZING * logs, MOST_WIDENING) * is_off)


def evening(effects: Array, guessed: Mask) -> Array:
    """A factor for each axis, part of the way to where all have a like effect.

    Both the start and the slopes are rough guides to a variable's size, and together they are a better one.
    """
    logs = imbalance(effects, guessed)
    moves = np.clip(EVENING * logs, -MOST_EVENING, MOST_EVENING)
    if guessed.any() and (share := _share_beyond_chance(logs[guessed])) > EVENING:
        moves[guessed] = share * logs[guessed]
    return np.exp(moves)


def imbalance(effects: Array, guessed: Mask) -> Array:
    """The logarithms of the factors for the columns that make the effects in each row most alike.

    It is Curtis and Reid's least-squares scaling, with a pull towards 1. An effect far below the rest of its
    row says only that the output hardly depends on that variable, so it then loses its weight.
    """
    is_seen = effects > NEGLIGIBLE * effects.max(axis=1, keepdims=True)
    logs, weights = np.log(np.where(is_seen, effects, 1.0)), is_seen.astype(float)
    faith = np.where(guessed, FAITH_IN_A_GUESS, FAITH)
    for _ in range(3):
        shares = weights / (weights.sum(axis=1, keepdims=True) + 1e-300)
        logs -= (shares * logs).sum(axis=1, keepdims=True)
        system = np.diag(weights.sum(axis=0) + faith) - weights.T.dot(shares)
        moves = np.linalg.solve(system, -(weights * logs).sum(axis=0))
        misfits = logs + moves - shares.dot(moves)[:, None]
        weights = is_seen / (1.0 + np.square(np.minimum(misfits, 0.0) / BY_CHANCE))
    return moves


def _share_beyond_chance(logs: Array) -> float:
    """How much of these corrections to take, by James and Stein's rule."""
    return max(0.0, 1.0 - BY_CHANCE**2 / (float(np.square(logs).mean()) + 1e-300))
