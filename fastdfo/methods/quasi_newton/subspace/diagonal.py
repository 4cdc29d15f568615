"""Measuring the Hessian's diagonal where f is exact, with one more probe of each variable."""

import math

import numpy as np

from fastdfo.methods.estimate.noise import inwards
from fastdfo.methods.quasi_newton.subspace.gradient import Gradient
from fastdfo.protocol import Problem, Steps
from fastdfo.protocol.batches import Array, Indices, Probes
from fastdfo.protocol.evaluation import ROUNDING

QUIET = 1e-10  # a relative level of noise below which f counts as exact
REACH, LEAST_REACH = 1e4, 30.0  # of a second probe, in spacings of the first
MOST_RISE = 0.03  # of f, along the slope
WIDENING, RETRIES = 100.0, 2
VISIBLE = 10.0  # in errors of a second difference
MOST_GAIN = 3.0  # of one variable, in upper quartiles of all their gains
LEAST_SAMPLE, MOST_SAMPLE = 6, 30


def sample(ranks: Array, free: Array, batch_size: int) -> Indices:
    """A few free variables, evenly spread in the order of `ranks`."""
    order = np.flatnonzero(free)
    order = order[np.argsort(ranks[order], kind="stable")]
    size = min(max(math.isqrt(ranks.size), LEAST_SAMPLE), MOST_SAMPLE)
    size = min(size + -size % batch_size, order.size)  # whole rounds
    return order[((np.arange(size) + 0.5) * order.size / max(size, 1)).astype(np.int64)]


def second_derivatives(
    problem: Problem, x: Array, value: float, gradient: Gradient, which: Indices
) -> Steps[Array]:
    """Their sizes, for the variables in `which`. NaN for the others, and where nothing could be seen."""
    found, rounding = np.full(x.size, math.nan), ROUNDING * abs(value)
    slopes, near = gradient.g[which], gradient.spacings[which]
    shortest, last = near, np.zeros(which.size)
    longest = np.fmax(MOST_RISE * abs(value) / np.abs(slopes), LEAST_REACH * near)
    wanted = np.copysign(np.minimum(REACH * near, longest), x[which])  # away from zero, where domains end
    for _ in range(RETRIES + 1):
        if not which.size:
            break
        start = x[which]
        coordinates = start + inwards(start, wanted, problem.lower[which], problem.upper[which])
        moves, rises = coordinates - start, (yield Probes(x, which, coordinates)) - value
        bows = np.abs(rises - slopes * moves)
        is_seen = (bows > VISIBLE * rounding * np.abs(moves) / shortest) & (rises < gradient.cliff)
        found[which[is_seen]] = (2 * bows / np.abs(moves * (moves - last)))[is_seen]
        again = ~is_seen & (rises < gradient.cliff) & (3 * np.abs(moves) < longest) & (moves * wanted > 0)
        which, last, longest, slopes = which[again], moves[again], longest[again], (rises / moves)[again]
        shortest = np.abs(last)
        wanted = np.copysign(np.minimum(WIDENING * shortest, longest), last)
    return found


def completed(
    problem: Problem, x: Array, value: float, gradient: Gradient, second: Array, believed: Array
) -> Steps[Array]:
    """Measure the free variables that `second` lacks. Returns a positive diagonal."""
    rest = np.flatnonzero(np.isnan(second) & (gradient.free > 0))
    second = np.fmax(second, (yield from second_derivatives(problem, x, value, gradient, rest)))
    return _guarded(second, gradient.g * gradient.free, believed)


def _guarded(second: Array, g: Array, believed: Array) -> Array:
    """Fill gaps from `believed`, and lean on it where a variable would promise far more than most.

    A second derivative can be near zero by chance, as at an inflection.
    """
    is_known = second > 0
    if not is_known.any():
        return believed
    believed = believed * np.median((second / believed)[is_known])
    diagonal = np.where(is_known, second, believed)
    usual_gain = np.quantile(g * (g / diagonal), 0.75)
    if usual_gain > 0:
        diagonal = np.maximum(diagonal, np.minimum(g * (g / (MOST_GAIN * usual_gain)), believed))
    return np.clip(diagonal, 1e-300, 1e300)
