"""The first probes of the `quadratic` method, and what they say of each variable's scale."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastdfo.methods.estimate.finite_start import CLIFF
from fastdfo.methods.estimate.noise import inwards
from fastdfo.protocol import Problem, Steps
from fastdfo.protocol.batches import Array, Probes

Mask = NDArray[np.bool_]

FIRST_SCALE = 0.5  # of each variable's size
SHORT_PROBE = 0.1  # of that
NO_EFFECT = 1e-6  # a relative change in f
WIDENING = 1e3
MOST_CHANGE = 2.0  # times the size of f, over a scale
ALIKE, CAUTION = 2.0, 0.5
MOST_SHORTENINGS, MOST_RETRIES = 3, 8
USUAL = 0.65  # the quantile of the probes that the feeble ones are compared with


class Probed(NamedTuple):
    points: Array  # the probes that are of use
    values: Array
    scales: Array


def first_moves(problem: Problem, x: Array, sizes: Array) -> Array:
    """Away from zero, where a model's domain often ends, unless a bound leaves much more room behind."""
    wanted = sizes * (problem.initial_radius or FIRST_SCALE)
    wanted = np.copysign(np.maximum(np.abs(wanted), 1e-12 * np.abs(x)), wanted)
    return inwards(x, wanted, problem.lower, problem.upper, share=0.5) if problem.bounded else wanted


def probe(problem: Problem, x: Array, value: float, moves: Array) -> Steps[Probed]:
    """Probe each variable, and correct the scales that `moves` guess. The user's own are kept."""
    if problem.scaled or problem.initial_radius:
        moves, values = yield from _probe_until_felt(problem, x, value, moves)
        scales = np.abs(moves)
    else:
        guesses = np.abs(moves)
        moves, values = yield from _probe_until_felt(problem, x, value, SHORT_PROBE * moves)
        size = max(abs(value), value - values.min()) or math.inf  # of f
        yield from _shorten_steep(problem, x, value + size, moves, values)
        scales = _scales(guesses, np.abs(moves), np.abs(values - value), size)
    usable = values < math.inf
    return Probed((x + np.diag(moves))[usable], values[usable], scales)


def _probe_until_felt(problem: Problem, x: Array, value: float, moves: Array) -> Steps[tuple[Array, Array]]:
    """Move each variable in turn. Widen a probe that changes nothing; turn and shorten one that fails.

    Returns the last moves and their values, which are inf for a failure or a penalty.
    """
    widest = 0.0 if problem.scaled else FIRST_SCALE * max(1.0, *map(abs, x.tolist()))
    values, has_failed = np.full(x.size, math.nan), np.zeros(x.size, bool)
    pending = ~has_failed
    for retry in range(MOST_RETRIES + 1):
        before, which = values.copy(), pending.nonzero()[0]
        values[which] = yield Probes(x, which, (x + moves)[which])
        failed = pending & _is_failure(value, values, before if retry and retry % 2 == 0 else None)
        has_failed |= failed
        idle = (
            (np.abs(values - value) <= NO_EFFECT * abs(value)) & (np.abs(moves) < widest / 15) & ~has_failed
        )
        if retry == MOST_RETRIES or not np.count_nonzero(failed | idle):
            break
        wider = np.copysign(np.minimum(WIDENING * np.abs(moves), widest), moves)
        wider = inwards(x, wider, problem.lower, problem.upper)
        idle &= np.abs(wider) > 10 * np.abs(moves)
        turned = _turned(problem, x, moves, 0.1 if retry % 2 else 1.0)
        moves, pending = np.where(failed, turned, np.where(idle, wider, moves)), failed | idle
    values[failed] = math.inf
    return moves, values


def _shorten_steep(problem: Problem, x: Array, ceiling: float, moves: Array, values: Array) -> Steps[None]:
    """Turn and shorten, in place, the probes whose values are above `ceiling`."""
    for _ in range(MOST_SHORTENINGS):
        steep = ((values > ceiling) & (values < math.inf)).nonzero()[0]
        if not steep.size:
            return
        moves[steep] = _turned(problem, x, moves, 0.1)[steep]
        found = yield Probes(x, steep, (x + moves)[steep])
        values[steep] = np.where(found < CLIFF * np.abs(values[steep]), found, math.inf)


def _turned(problem: Problem, x: Array, moves: Array, share: float) -> Array:
    """That share of each move, the other way. Where a bound is there, a shorter move the same way."""
    turned = np.clip(-share * moves, problem.lower - x, problem.upper - x)
    return np.where(np.abs(turned) > 0.01 * np.abs(moves), turned, 0.1 * moves)


def _is_failure(value: float, values: Array, before: Array | None) -> Mask:
    """Which values failed or are penalties. A huge one that fell from `before` is only a steep function."""
    rises = values - value
    huge = rises > CLIFF * (abs(value) or np.min(rises, where=rises > 0, initial=math.inf))
    if before is not None:
        huge &= ~(values < before / 5) | (before == math.inf)
    return huge | (values == math.inf)


def _scales(guesses: Array, lengths: Array, changes: Array, size: float) -> Array:
    """Each variable's scale, from the change in f over a probe of that length."""
    scales = np.minimum(lengths / SHORT_PROBE, np.maximum(guesses, lengths))
    effects = changes * (scales / lengths) + 1e-300
    # A variable with both a smaller scale and less effect than most was probably near zero by chance.
    raised = np.fmin(scales * np.sqrt(_usual(effects) / effects), _usual(scales))
    scales = np.where(scales < 0.5 * guesses, scales, np.fmax(scales, raised))
    # One whose slope would change f beyond all proportion is far from zero, and not large.
    scales = np.fmin(scales, lengths * np.maximum(MOST_CHANGE * size / changes, 1.0))
    if not np.count_nonzero(is_cut := scales < 0.5 * guesses):
        return scales
    # So are others of its size, though a probe that has jumped over their minimum does not show it.
    is_alike = np.abs(np.log(guesses[:, None] / guesses[is_cut])) < math.log(ALIKE)
    least = np.where(is_alike, scales[is_cut], math.inf).min(axis=1)
    return np.where(least < math.inf, CAUTION * np.minimum(scales, least), scales)


def _usual(sizes: Array) -> float:
    return float(sorted(sizes.tolist())[round(USUAL * (sizes.size - 1))])
