"""The gradient from one batch of probes, spaced by the noise and by each variable's curvature."""

import math
from typing import NamedTuple

import numpy as np

from fastdfo.batches import Array, Indices, Probes
from fastdfo.methods.noise import ROUNDING
from fastdfo.methods.subspace.curvature import Curvature
from fastdfo.protocol import Problem, Steps

LEAST_FORWARD, LEAST_CENTRAL = 1.5e-8, 1e-6  # spacings, relative to a variable's size
NOISE_SPACING = 3.5  # in lengths over which the curvature changes f by the noise
PENALTY = 1e6
CFLOOR = 0.1
REST0 = 1
MOST = 0.3


class Gradient(NamedTuple):
    g: Array
    free: Array  # 0 for a variable that a bound or a failure holds, else 1
    spacings: Array
    rises: Array  # of the first probe of each variable that was probed; inf where all failed


class Prober:
    """Estimates gradients. A variable that stays on its bound is probed less and less often."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._bounded = problem, problem.bounded
        self._all = np.arange(problem.n)
        self._g = np.where(problem.x0 < 0, 1.0, -1.0) * 1e-300  # so that the first probes go away from zero
        self._rest, self._last_rest = np.zeros((2, problem.n))
        self._spacings: Array | None = None

    def estimate(
        self, x: Array, value: float, sizes: Array, noise: float, curvature: Curvature, central: bool
    ) -> Steps[Gradient]:
        """Central differences probe every variable, and also measure the diagonal of `curvature`."""
        problem = self._problem
        spacings = self._space(sizes, noise, value, curvature.diagonal, central)
        # Downhill, so that a probe meets any wall in the way. Under noise at random, so that the error
        # in `value` is no bias.
        moves = np.copysign(spacings, problem.rng.random(x.size) - 0.5 if noise else -self._g)
        which = self._all
        if self._bounded:
            moves = self._turn_inwards(x, moves, central)
            if not central:
                which = np.flatnonzero(self._rest <= 0)
        cliff = PENALTY * (abs(value) + float((curvature.diagonal * sizes).dot(sizes)))
        first, rises = yield from self._probe(x, value, which, moves[which], cliff)
        failed_moves = None
        if central:
            slopes, failed_moves = yield from self._central(x, value, first, rises, cliff, sizes, curvature)
        else:
            if not rises.max(initial=0.0) < math.inf:
                failed = np.flatnonzero(rises == math.inf)
                failed_moves = np.zeros(x.size)
                failed_moves[which[failed]] = first[failed]
                again = self._second_moves(x[which[failed]], first[failed], which[failed])
                first[failed], rises[failed] = yield from self._probe(x, value, which[failed], again, cliff)
            slopes = rises / first
            if curvature.is_measured:
                slopes -= 0.5 * first * curvature.diagonal[which]
        if not np.isfinite(slopes.sum()):
            slopes[~np.isfinite(slopes)] = 0.0
        self._g = g = self._g.copy()
        g[which] = slopes
        return Gradient(g, self._free(x, g, which, failed_moves), spacings, rises)

    def _space(self, sizes: Array, noise: float, value: float, diagonal: Array, central: bool) -> Array:
        """Balance the error from noise, or from rounding, against that from the next derivative."""
        blur = np.sqrt((noise + ROUNDING * abs(value)) / diagonal)
        spacings = np.maximum(NOISE_SPACING * blur, (LEAST_CENTRAL if central else LEAST_FORWARD) * sizes)
        if central:
            spacings = np.maximum(spacings, 0.5 * np.cbrt(blur * blur * sizes))
        if noise:
            # A curvature that noise made too small must not send a probe far away.
            most = MOST * sizes if self._spacings is None else np.maximum(3 * self._spacings, 1e-2*sizes)
            self._spacings = spacings = np.minimum(spacings, most)
        return np.minimum(spacings, 1e3 * sizes)

    def _turn_inwards(self, x: Array, moves: Array, central: bool) -> Array:
        below, above = x - self._problem.lower, self._problem.upper - x
        blocked = np.where(moves > 0, above, below) < np.abs(moves)
        room = np.maximum(below, above) * (0.5 if central else 1.0)
        return np.where(blocked, np.copysign(np.minimum(np.abs(moves), room), above - below), moves)

    def _second_moves(self, x: Array, first: Array, which: Indices) -> Array:
        """Opposite to the first moves, or where a bound is in the way, half as far on the same side."""
        inside = (self._problem.lower[which] <= x - first) & (x - first <= self._problem.upper[which])
        return np.where(inside, -first, 0.5 * first)

    def _probe(self, x: Array, value: float, which: Indices, moves: Array, cliff: float) -> Steps[tuple[Array, Array]]:
        """Returns the moves as rounded, and the rises, which are inf for a failure or a penalty."""
        start = x[which]
        coordinates = start + moves
        rises = (yield Probes(x, which, coordinates)) - value
        rises[rises > cliff] = math.inf
        return coordinates - start, rises

    def _central(
        self, x: Array, value: float, a: Array, rise_a: Array, cliff: float, sizes: Array, curvature: Curvature
    ) -> Steps[tuple[Array, Array]]:
        """Probe again and fit a parabola in each variable. Returns the slopes, and the moves that failed."""
        b, rise_b = yield from self._probe(x, value, self._all, self._second_moves(x, a, self._all), cliff)
        slope_a, slope_b = rise_a / a, rise_b / b
        second = 2 * (slope_a - slope_b) / (a - b)
        # Keep the second differences of about one size, since a small one is mostly noise.
        bows = np.abs(second * a * a)
        found = np.isfinite(bows)
        if found.any():
            curvature.measure(np.maximum(bows, CFLOOR * np.median(bows[found])) / (a * a))
        second = np.where(found, second, curvature.diagonal)
        a_failed = rise_a == math.inf
        slopes = np.where(a_failed, slope_b - 0.5 * b * second, slope_a - 0.5 * a * second)
        np.minimum(rise_a, rise_b, out=rise_a, where=a_failed)
        return slopes, np.where(a_failed, a, np.where(rise_b == math.inf, b, 0.0))

    def _free(self, x: Array, g: Array, which: Indices, failed_moves: Array | None) -> Array:
        free = np.ones(x.size)
        if self._bounded:
            held = np.where(g > 0, x <= self._problem.lower, x >= self._problem.upper)
            free[held] = 0.0
            self._rest -= 1
            self._rest[which] = self._last_rest[which] = np.where(held, 2 * self._last_rest + REST0, 0.0)[which]
        if failed_moves is not None:
            free[failed_moves * g < 0] = 0.0
        return free
