"""The first probes of the `quadratic` method, and what they say of each variable's scale."""

import math
from typing import NamedTuple

import numpy as np

from fastdfo.methods.estimate.finite_start import CLIFF
from fastdfo.methods.estimate.noise import inwards
from fastdfo.methods.estimate.probes import Prober
from fastdfo.protocol import Problem, Steps
from fastdfo.protocol.batches import Array, Indices, Probes

FIRST_SCALE = 0.5  # of each variable's size
SHORT_PROBE = 0.1  # of that
MOST_CHANGE = 2.0  # times the size of f, over a scale
ALIKE, CAUTION = 2.0, 0.5
MOST_SHORTENINGS = 3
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
    is_given = problem.scaled or bool(problem.initial_radius)
    prober = _ValueProber(problem, x, value, moves if is_given else SHORT_PROBE * moves)
    yield from prober.run()
    values = prober.values
    values[prober.failed] = math.inf
    if is_given:
        scales = np.abs(prober.moves)
    else:
        size = max(abs(value), value - values.min()) or math.inf  # of f
        yield from prober.shorten_steep(value + size)
        scales = _scales(np.abs(moves), np.abs(prober.moves), np.abs(values - value), size)
    usable = values < math.inf
    return Probed((x + np.diag(prober.moves))[usable], values[usable], scales)


class _ValueProber(Prober):
    no_effect, too_much = 1e-6, CLIFF

    def __init__(self, problem: Problem, x: Array, value: float, moves: Array) -> None:
        widest = 0.0 if problem.scaled else FIRST_SCALE * max(1.0, *map(abs, x.tolist()))
        super().__init__(x, (problem.lower, problem.upper), moves, widest)
        self._value, self.values = value, np.full(x.size, math.nan)

    def ask(self, which: Indices, retry: int) -> Steps[Array]:
        self.values[which] = yield Probes(self.x, which, (self.x + self.moves)[which])
        rises = self.values - self._value
        size = abs(self._value) or np.min(rises, where=(rises > 0) & (rises < math.inf), initial=1e300)
        return np.where(rises < 0, np.minimum(-rises / (abs(self._value) or 1e-300), 1.0), rises / size)

    def shorten_steep(self, ceiling: float) -> Steps[None]:
        """Turn and shorten the probes whose values are above `ceiling`."""
        x, values = self.x, self.values
        for _ in range(MOST_SHORTENINGS):
            steep = ((values > ceiling) & (values < math.inf)).nonzero()[0]
            if not steep.size:
                return
            self.moves[steep] = self.turned(0.1)[steep]
            found = yield Probes(x, steep, (x + self.moves)[steep])
            values[steep] = np.where(found < CLIFF * np.abs(values[steep]), found, math.inf)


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
