"""The first gradient of the `subspace` method, and the scales that it shows."""

import math
from typing import NamedTuple

import numpy as np

from fastdfo.methods.estimate.finite_start import CLIFF
from fastdfo.methods.estimate.noise import NoiseLevel
from fastdfo.methods.quasi_newton.subspace.curvature import plain_curvature
from fastdfo.methods.quasi_newton.subspace.diagonal import QUIET, completed, sample, second_derivatives
from fastdfo.methods.quasi_newton.subspace.gradient import Gradient, Mask, Prober
from fastdfo.methods.quasi_newton.subspace.levels import audible_sizes, check_noise
from fastdfo.methods.quasi_newton.subspace.rounds import together
from fastdfo.methods.quasi_newton.subspace.sizes import (
    CHANCE,
    as_large_as,
    best_guess,
    guesses,
    shows_units,
    spread,
    tilted,
    typical_sizes,
)
from fastdfo.protocol import Problem, Steps
from fastdfo.protocol.batches import Array
from fastdfo.protocol.evaluation import ROUNDING

FIRST_SPACING = 70.0  # times the least one, so that a variable far larger than it looks still shows
WIDENING, WIDENING_UNDER_NOISE = 1e4, 10.0
CHEAP_SAMPLE = 30  # variables, from which mixed units are always worth a sample of second derivatives
FAINT_RISE, MOST_RAISED = 4.0, 100.0  # in noise levels; times the first size
MOST_RETRIES, MOST_GROWTH = 8, 1e8
# The spreads below which a guess at the scales stands: where nothing hints at mixed units, and where it does.
LIKE_SLOPES, LIKE_LENGTHS = (2.0, 0.7), (1.0, 0.6)


class Start(NamedTuple):
    gradient: Gradient
    scales: Array
    prober: Prober


def begin(problem: Problem, noise: NoiseLevel, x: Array, value: float) -> Steps[Start]:
    gradient, sizes, prober = start = yield from _first_gradient(problem, noise, x, value)
    is_loud = gradient.level > QUIET * abs(value)
    if problem.scaled or is_loud or not gradient.g.any() or is_on_penalty(value, gradient):
        return start
    return Start(gradient, (yield from _find_scales(problem, x, value, gradient, sizes)), prober)


def is_on_penalty(value: float, gradient: Gradient) -> bool:
    """Whether f is far lower at a probe, or lower at every one by more than so short a move explains."""
    lowest, highest = value + gradient.rises.min(), value + gradient.rises.max()
    return bool(value - lowest > CLIFF * abs(lowest) or value - highest > abs(highest) + 10 * gradient.level)


def _first_gradient(problem: Problem, noise: NoiseLevel, x: Array, value: float) -> Steps[Start]:
    """Probe, and probe again those variables whose sizes the rises belie."""
    first_sizes = typical_sizes(problem, x)
    start = yield from _probe_and_listen(problem, noise, x, value, first_sizes)
    for _ in range(0 if problem.scaled else MOST_RETRIES):
        gradient, sizes = start.gradient, _better_sizes(start, value, first_sizes)
        if not (changed := sizes != start.scales).any():
            break
        if not (gradient.level or gradient.rises.any()):  # Rounded values would look like this.
            start = yield from _probe_and_listen(problem, noise, x, value, sizes)
        else:
            start = yield from _probe(problem, noise, x, value, sizes, changed)
            start = start._replace(gradient=gradient.updated(start.gradient, changed))
    return start


def _probe(
    problem: Problem, noise: NoiseLevel, x: Array, value: float, sizes: Array, only: Mask | None = None
) -> Steps[Start]:
    prober, level, curvature = Prober(problem), noise.report(value), plain_curvature(problem, value, sizes)
    wide = sizes if level else FIRST_SPACING * sizes
    return Start((yield from prober.estimate(x, value, wide, level, curvature, False, only)), sizes, prober)


def _probe_and_listen(
    problem: Problem, noise: NoiseLevel, x: Array, value: float, sizes: Array
) -> Steps[Start]:
    """Probe all variables, and check the noise first or, if they can share a round, meanwhile."""
    if not noise.given:
        check = check_noise(problem, noise, x, value, np.maximum(np.abs(x), sizes))
        if problem.batch_size == 1 or noise.at(value):
            yield from check
        else:
            start, is_noisy = yield from together(problem, _probe(problem, noise, x, value, sizes), check)
            if not is_noisy:
                return start
    if noise.at(value) and not problem.scaled:
        sizes = yield from audible_sizes(problem, x, value, noise.at(value), sizes)
    return (yield from _probe(problem, noise, x, value, sizes))


def _better_sizes(start: Start, value: float, first_sizes: Array) -> Array:
    """Smaller where a probe changed f beyond all proportion; else larger where it changed nothing."""
    (gradient, sizes, _), level = start, start.gradient.level
    rises, largest = np.abs(gradient.rises), max(1.0, float(first_sizes.max()))
    excess = rises / (3 * abs(value) * gradient.spacings / sizes + 100 * level)
    if level > QUIET * abs(value) and (is_long := (excess > 1) & (rises < math.inf)).any():
        return np.where(is_long, sizes / np.sqrt(10 * excess), sizes)
    if level > QUIET * abs(value) and spread(first_sizes) >= CHANCE:
        # In mixed units, a variable that is near zero by chance has no others to take its size from.
        is_faint = (
            (rises <= FAINT_RISE * level) & (sizes >= first_sizes) & (sizes < MOST_RAISED * first_sizes)
        )
        if is_faint.any() and not is_faint.all():
            return np.where(is_faint, 2 * sizes, sizes)
    is_idle = (rises <= 2 * level + 300 * ROUNDING * abs(value)) & (sizes >= first_sizes)
    wider = sizes * (WIDENING_UNDER_NOISE if level else WIDENING)
    # Noise leaves some variables idle by chance.
    if level <= QUIET * abs(value) and (is_small := is_idle & (sizes < largest / 100)).any():
        return np.where(is_small, np.minimum(wider, largest), sizes)
    return wider if is_idle.all() and wider.max() <= MOST_GROWTH * largest else sizes


def _find_scales(problem: Problem, x: Array, value: float, gradient: Gradient, sizes: Array) -> Steps[Array]:
    """A guess that the slopes bear out, or else a few second derivatives; or else all of those."""
    candidates = guesses(problem, x, sizes)
    slopes = np.where(np.abs(gradient.rises) > 300 * ROUNDING * abs(value), np.abs(gradient.g), 0.0)
    scales, misfit = best_guess(candidates, slopes)
    is_mixed = scales is not candidates[0] or any(shows_units(guess, slopes) for guess in candidates[1:])
    has_leads = problem.known is not None and len(problem.known[1]) > 1  # which may spare the measurement
    is_borne_out = misfit < LIKE_SLOPES[is_mixed]
    if has_leads or (is_borne_out and not (is_mixed and x.size >= CHEAP_SAMPLE)):
        return scales
    few = sample(slopes * scales, gradient.free, problem.batch_size)
    second = yield from second_derivatives(problem, x, value, gradient, few)
    scales, misfit = best_guess(candidates, np.sqrt(second))
    if is_borne_out or misfit < LIKE_LENGTHS[is_mixed]:
        return tilted(scales, slopes, np.sqrt(second))
    diagonal = yield from completed(problem, x, value, gradient, second, scales**-2.0)
    return as_large_as(sizes, diagonal**-0.5)
