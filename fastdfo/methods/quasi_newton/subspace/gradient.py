"""The gradient from one batch of probes, spaced by the noise and by each variable's curvature."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastdfo.methods.quasi_newton.subspace.curvature import Curvature
from fastdfo.methods.quasi_newton.subspace.side_steps import SideSteps
from fastdfo.protocol import Problem, Steps
from fastdfo.protocol.batches import Array, Indices, Probes
from fastdfo.protocol.evaluation import ROUNDING

Mask = NDArray[np.bool_]
Ask = Callable[[Probes], Steps[Array]]

LEAST_FORWARD, LEAST_CENTRAL, WIDEST_FIRST = 1.5e-8, 1e-6, 0.3  # spacings, relative to a variable's size
NOISE_SPACING = 3.5  # in lengths over which the curvature changes f by the noise
PENALTY = 1e6  # times the rise that the curvature would give over the variables' sizes
LEAST_BOW = 0.3  # of the median second difference
RETRIES = 2


class Gradient(NamedTuple):
    g: Array
    free: Array  # 0 for a variable that a bound or a failure holds, else 1
    spacings: Array
    rises: Array  # of one probe of each variable; inf where all failed, 0 where none was made
    failed_moves: Array  # 0 for a variable whose probes all succeeded
    level: float  # of the noise that the spacings allow for
    cliff: float  # a rise above this is a penalty
    diagonal: Array | None  # of the Hessian, if differences were central; not finite where a probe failed

    @property
    def is_central(self) -> bool:
        return self.diagonal is not None

    def updated(self, latest: "Gradient", probed: Mask) -> "Gradient":
        """After only some variables were probed again."""
        arrays = (np.where(probed, new, old) for new, old in zip(latest[:5], self[:5], strict=True))
        g, free, spacings, rises, failed_moves = arrays
        return Gradient(g, free, spacings, rises, failed_moves, latest.level, latest.cliff, None)


class Prober:
    """Estimates gradients. A variable that stays on its bound is probed less and less often."""

    def __init__(self, problem: Problem) -> None:
        self.widening = 1.0  # a factor on the spacings of central differences under noise
        self._problem, self._bounded = problem, problem.bounded
        self._all = np.arange(problem.n)
        self._g = np.where(problem.x0 < 0, 1.0, -1.0) * 1e-300  # so that the first probes go away from zero
        self._rest, self._last_rest = np.zeros((2, problem.n))
        self._spacings: Array | None = None
        self._x = problem.x0
        self._side_steps = SideSteps(problem)
        self._value = self._noise = self._cliff = math.nan

    def estimate(
        self,
        x: Array,
        value: float,
        sizes: Array,
        noise: float,
        curvature: Curvature,
        central: bool,
        only: Mask | None = None,
    ) -> Steps[Gradient]:
        """Central differences probe every variable, and also measure the Hessian's diagonal."""
        self._x, self._value, self._noise = x, value, noise
        self._cliff = min(PENALTY * (abs(value) + float((curvature.diagonal * sizes).dot(sizes))), 1e308)
        spacings = self._space(sizes, curvature.diagonal, central)
        if noise and central:
            spacings = spacings * self.widening
        # Downhill, so that a probe meets any wall in the way. Under noise at random, so that the error
        # in `value` is no bias.
        moves = np.copysign(spacings, self._problem.rng.random(x.size) - 0.5 if noise else -self._g)
        which, failed_moves, diagonal = self._all, np.zeros(x.size), None
        if self._bounded:
            moves = self._turn_inwards(moves, central)
            if not central:
                which = np.flatnonzero(self._rest <= 0)
        if only is not None:
            which = np.flatnonzero(only)
        if central:
            slopes, rises, diagonal = yield from self._central(moves, curvature, failed_moves)
        else:
            ask = partial(self._side_steps.probe, value=value, diagonal=curvature.diagonal, noise=noise)
            slopes, rises = yield from self._forward(which, moves[which], curvature, failed_moves, ask)
        if not math.isfinite(slopes.sum()):
            slopes[~np.isfinite(slopes)] = 0.0
        self._g = g = self._g.copy()
        g[which], all_rises = slopes, np.zeros(x.size)
        all_rises[which] = rises
        free = np.where(failed_moves * g < 0, 0.0, 1.0)
        if self._bounded:
            free[self._hold_on_bounds(which)] = 0.0
        return Gradient(g, free, spacings, all_rises, failed_moves, noise, self._cliff, diagonal)

    def _space(self, sizes: Array, diagonal: Array, central: bool) -> Array:
        """Balance the error from noise, or from rounding, against that from the next derivative."""
        blur = np.sqrt((self._noise + ROUNDING * abs(self._value)) / diagonal)
        spacings = np.maximum(NOISE_SPACING * blur, (LEAST_CENTRAL if central else LEAST_FORWARD) * sizes)
        if central:
            spacings = np.maximum(spacings, 0.5 * np.cbrt(blur * blur * sizes))
        if self._noise:
            # A curvature that noise has spoilt must not change a probe by much.
            last = self._spacings
            most = WIDEST_FIRST * sizes if last is None else np.maximum(3 * last, 0.01 * sizes)
            least = 0.0 if last is None else last / 10
            self._spacings = spacings = np.minimum(np.maximum(spacings, least), most)
        return np.minimum(spacings, 1e3 * sizes)

    def _turn_inwards(self, moves: Array, central: bool) -> Array:
        below, above = self._x - self._problem.lower, self._problem.upper - self._x
        blocked = np.where(moves > 0, above, below) < np.abs(moves)
        room = np.maximum(below, above) * (0.5 if central else 1.0)
        return np.where(blocked, np.copysign(np.minimum(np.abs(moves), room), above - below), moves)

    def _probe(self, which: Indices, moves: Array, ask: Ask | None = None) -> Steps[tuple[Array, Array]]:
        """Returns the moves as rounded, and the rises, which are inf for a failure or a penalty."""
        start = self._x[which]
        coordinates = start + moves
        probes = Probes(self._x, which, coordinates)
        rises = ((yield probes) if ask is None else (yield from ask(probes))) - self._value
        for _ in range(RETRIES):  # A failure that is chance must not hold a variable.
            if not (again := (rises > self._cliff).nonzero()[0]).size:
                return coordinates - start, rises
            coordinates[again] -= 0.1 * moves[again]
            rises[again] = (yield Probes(self._x, which[again], coordinates[again])) - self._value
        rises[rises > self._cliff] = math.inf
        return coordinates - start, rises

    def _second_moves(self, which: Indices, first: Array) -> Array:
        """Opposite to the first moves, or where a bound is in the way, half as far on the same side."""
        opposite = self._x[which] - first
        inside = (self._problem.lower[which] <= opposite) & (opposite <= self._problem.upper[which])
        return np.where(inside, -first, 0.5 * first)

    def _forward(
        self, which: Indices, moves: Array, curvature: Curvature, failed_moves: Array, ask: Ask
    ) -> Steps[tuple[Array, Array]]:
        """Returns the slopes and the rises, and fills in `failed_moves`."""
        moves, rises = yield from self._probe(which, moves, ask)
        if (failed := (rises == math.inf).nonzero()[0]).size:
            failed_moves[which[failed]] = moves[failed]
            turned = self._second_moves(which[failed], moves[failed])
            moves[failed], rises[failed] = yield from self._probe(which[failed], turned)
        slopes = rises / moves
        if curvature.is_measured:
            slopes -= 0.5 * moves * curvature.diagonal[which]
        return slopes, rises

    def _central(
        self, moves: Array, curvature: Curvature, failed_moves: Array
    ) -> Steps[tuple[Array, Array, Array]]:
        """Like `_forward`, from a parabola in each variable. Also returns the parabolas' curvatures."""
        moves = np.append(moves, self._second_moves(self._all, moves))
        (a, b), (rise_a, rise_b) = np.reshape(
            (yield from self._probe(np.tile(self._all, 2), moves)), (2, 2, -1)
        )
        a_failed = rise_a == math.inf
        failed_moves[:] = np.where(a_failed, a, np.where(rise_b == math.inf, b, 0.0))
        second = 2 * (rise_a / a - rise_b / b) / (a - b)
        bows = np.abs(second * a * a)
        found = np.isfinite(bows)
        # Keep the second differences of about one size, since a small one is mostly noise.
        least = max(LEAST_BOW * np.median(bows[found]), self._noise) if found.any() else math.nan
        diagonal = np.maximum(bows, least) / (a * a)
        moves, rises = np.where(a_failed, b, a), np.where(a_failed, rise_b, rise_a)
        return rises / moves - 0.5 * moves * np.where(found, second, curvature.diagonal), rises, diagonal

    def _hold_on_bounds(self, probed: Indices) -> Mask:
        """Which variables a bound holds. Each rests for twice as long as it did before."""
        held = np.where(self._g > 0, self._x <= self._problem.lower, self._x >= self._problem.upper)
        self._rest -= 1
        self._rest[probed] = self._last_rest[probed] = np.where(held, 2 * self._last_rest + 2, 0)[probed]
        return held
