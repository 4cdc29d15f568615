"""The size of each variable: from the start and the bounds, and then from how the outputs answer its probe.

`rises` have a row for each probe, and a column for each output.
"""

import math

import numpy as np
from numpy.typing import NDArray

from fastdfo.methods.constrained.problem import ConstrainedProblem
from fastdfo.protocol.batches import Array

MOST_RAISE, MOST_RAISE_BY_BOUNDS = 10.0, 100.0
LOOSE_BOX = 1e4  # times the largest size: such bounds say nothing
OUT_OF_PROPORTION, OUT_OF_PROPORTION_FOR_A_GUESS = 1e4, 100.0
MOST_WIDENING = 1e3
EVENING, MOST_EVENING = 0.4, 3.0


def is_named(problem: ConstrainedProblem) -> NDArray[np.bool_]:
    """Which variables have a start that tells their size, as 0 does not."""
    sizes = np.abs(problem.given_start)
    return sizes > 1e-13 * sizes.max()


def first_sizes(problem: ConstrainedProblem) -> Array:
    if problem.scaled:
        return np.ones(problem.n)
    x, named, widths = problem.x0, is_named(problem), problem.upper - problem.lower
    sizes = np.abs(problem.given_start)
    if named.any():  # a variable may be near zero by chance
        sizes *= np.clip(np.sqrt(np.median(sizes[named]) / (sizes + 1e-300)), 1.0, MOST_RAISE)
    largest = max(1.0, sizes.max())
    sizes = np.where(named, sizes, np.where(widths < LOOSE_BOX * largest, widths / 2, largest))
    sizes = np.maximum(sizes, np.abs(x))
    # Bounds give lengths that do not depend on the origin.
    lengths = np.array([widths / 10, np.minimum(x - problem.lower, problem.upper - x)])
    longest = np.max(lengths, axis=0, where=lengths < math.inf, initial=0.0)
    return np.minimum(np.clip(longest, sizes, MOST_RAISE_BY_BOUNDS * sizes), widths)


def resizing(rises: Array, is_guess: NDArray[np.bool_]) -> Array:
    """A factor for each probe: 1, unless it changed the outputs far more or far less than the others did."""
    effects = np.zeros(len(rises))
    for column in rises.T:
        trusted = column[(column > 0) & ~is_guess]
        if (usual := trusted if trusted.size else column[column > 0]).size:
            effects = np.maximum(effects, column / np.exp(np.median(np.log(usual))))
    most = np.where(is_guess, OUT_OF_PROPORTION_FOR_A_GUESS, OUT_OF_PROPORTION)
    is_off = (effects > most) | ((effects > 0) & (effects < 1 / most))
    return np.where(is_off, np.minimum(effects**-0.5, MOST_WIDENING), 1.0)


def evening(rises: Array) -> Array:
    """A factor for each axis, part of the way to where all have a like effect.

    Both the start and one slope are rough guides to a variable's size, and together they are a better one.
    """
    effects = np.linalg.norm(rises / (rises.max(axis=0) + 1e-300), axis=1)
    logs = np.log(effects, where=effects > 0, out=np.full(effects.size, math.nan))
    factors = np.exp(EVENING * np.nan_to_num(logs[effects > 0].mean() - logs))
    return np.clip(factors, 1 / MOST_EVENING, MOST_EVENING)
