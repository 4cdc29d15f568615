"""Descent among kinks that lie across one axis each, in linear time and memory.

Between them f is smooth, so each is a bound that a variable may cross once it has stopped on it. This is the
orthant-wise quasi-Newton method of Andrew and Gao (2007), with kinks that it has to find.
"""

import math

import numpy as np

from fastdfo.methods.quasi_newton.subspace.curvature import Curvature
from fastdfo.methods.verify import kinks
from fastdfo.methods.verify.axes import Found, find_kinks
from fastdfo.methods.verify.incumbent import Incumbent, random_pattern
from fastdfo.protocol import ITERATION, Steps
from fastdfo.protocol.batches import Array, Indices, Points

SPACING = 3e-8  # in magnitudes
FIRST_STEP = 0.1  # in sizes
FIRST_SAMPLE = 4
SHRINKAGE, MOST_BACKTRACKS = 0.3, 16
MOST_SLANTED = 3  # searches in a row that find kinks of other kinds alone


class Orthants:
    def __init__(self, incumbent: Incumbent) -> None:
        n = incumbent.x.size
        self._incumbent, self._all = incumbent, np.arange(n)
        self._kinks, self._common = np.full(n, math.nan), 0.0
        self._left, self._right = np.zeros((2, n))  # the slopes on each side of x, which differ on a kink
        self._slanted = 0

    def steps(self) -> Steps[bool]:
        """Returns whether the end is shown to be a minimum. Gives up early on kinks of another kind."""
        incumbent = self._incumbent
        if not ((yield from self._measure_slopes()) and (yield from self._has_axis_kinks())):
            return False
        sizes, g = incumbent.sizes(), self._gradient()
        curvature = Curvature(
            incumbent.problem, np.abs(g * sizes).mean() / FIRST_STEP / sizes / sizes + 1e-300
        )
        step, stalls = np.zeros(incumbent.x.size), 0
        while stalls < 2 and self._slanted < MOST_SLANTED:
            x, value, left, right, g = incumbent.x, incumbent.value, self._left, self._right, self._gradient()
            if curvature.stored:
                curvature.newton_step(g, ((g != 0) | (left == right)).astype(float), step)
            else:
                step = -g / curvature.diagonal
            too_far = yield from self._search(g, step)
            is_stalled = (
                value - incumbent.value
                <= 10 * incumbent.resolution() + 0.01 * incumbent.problem.tol**1.5 * incumbent.gain
            )
            if incumbent.x is not x and not (yield from self._measure_slopes()):
                return False
            # Only the slopes on the sides that the step lay between say how f curves.
            s = incumbent.x - x
            before, after = np.where(s > 0, [right, self._left], np.where(s < 0, [left, self._right], 0.0))
            curvature.learn(s, before, after, value - incumbent.value)
            yield ITERATION
            has_found = (too_far > 1 or is_stalled) and (yield from self._look_ahead(step, too_far))
            stalls = stalls + 1 if is_stalled and not has_found else 0
            if is_stalled:
                curvature.forget()
        return stalls > 0 and (yield from self._is_minimum())

    def _gradient(self) -> Array:
        """The steeper way down of each variable, or zero if it has none."""
        return np.where(self._right < 0, self._right, np.maximum(self._left, 0.0))

    def _spacings(self) -> Array:
        problem = self._incumbent.problem
        return np.minimum(SPACING * self._incumbent.magnitudes(), (problem.upper - problem.lower) / 8)

    def _measure_slopes(self) -> Steps[bool]:
        """Probe away from each kink, and both ways from on top of one. Returns False if f fails there."""
        incumbent, x, spacings = self._incumbent, self._incumbent.x, self._spacings()
        on_kink = np.flatnonzero(x == self._kinks)
        first = incumbent.inwards(np.where(x < self._kinks, -spacings, spacings))
        moves, values = yield from incumbent.probe(
            x, np.append(self._all, on_kink), np.append(first, -first[on_kink])
        )
        slopes = (values - incumbent.value) / moves
        left, right = slopes[: x.size].copy(), slopes[: x.size].copy()
        is_left = first[on_kink] > 0
        left[on_kink[is_left]], right[on_kink[~is_left]] = (
            slopes[x.size :][is_left],
            slopes[x.size :][~is_left],
        )
        left[x <= incumbent.problem.lower], right[x >= incumbent.problem.upper] = -math.inf, math.inf
        self._left, self._right = left, right
        return bool(np.isfinite(slopes).all())

    def _search(self, g: Array, step: Array) -> Steps[int]:
        """Backtrack along the step, stopping each variable at its kink. Returns how many places failed."""
        incumbent, x, kinks_ = self._incumbent, self._incumbent.x, self._kinks
        side = np.where(x == kinks_, -g, x - kinks_)
        lower = np.where(side >= 0, kinks_, incumbent.problem.lower)
        upper = np.where(side <= 0, kinks_, incumbent.problem.upper)
        count, value = min(incumbent.problem.batch_size, 4), incumbent.value
        for first in range(0, MOST_BACKTRACKS, count):
            points = np.clip(x + np.outer(SHRINKAGE ** np.arange(first, first + count), step), lower, upper)
            if not np.isfinite(points).all() or np.array_equal(points[0], x):
                break
            values = yield Points(points)
            k = int(values.argmin())
            if values[k] < value + 0.01 * min(g @ (points[k] - x), 0.0):
                incumbent.offer(points[k], float(values[k]))
                return first + k
        return MOST_BACKTRACKS

    def _has_axis_kinks(self) -> Steps[bool]:
        """Search more and more of the axes, until a kink of either kind turns up."""
        order = self._incumbent.problem.rng.permutation(np.flatnonzero(self._gradient()))
        done, reaches = 0, FIRST_STEP * self._incumbent.sizes()
        while done < order.size:
            count = max(FIRST_SAMPLE, done)
            found = yield from self._find(order[done : done + count], reaches)
            done += count
            if found.which.size:
                yield from self._find(order[done:], reaches)
                return (yield from self._measure_slopes())
            if found.slanted > 1:
                break
        return False

    def _look_ahead(self, step: Array, too_far: int) -> Steps[bool]:
        """A step had to be cut short. Returns whether new kinks were in its way."""
        incumbent = self._incumbent
        sizes = incumbent.sizes()
        reaches = np.abs(step) / sizes * SHRINKAGE ** min(max(too_far - 2, 0), 4)
        reaches = np.maximum(reaches, max(reaches.mean(), 1e-5)) * sizes
        found = yield from self._find(np.flatnonzero(self._gradient()), reaches)
        self._slanted = self._slanted + 1 if found.slanted > found.which.size else 0
        return found.which.size > 0 and (yield from self._measure_slopes())

    def _find(self, which: Indices, reaches: Array) -> Steps[Found]:
        """Search those axes, and keep the kinks that are new."""
        incumbent, spacings = self._incumbent, self._spacings()
        found = yield from find_kinks(
            incumbent, which, self._gradient()[which], reaches[which], spacings[which], self._common
        )
        is_new = ~(np.abs(self._kinks[found.which] - found.places) < spacings[found.which])
        which, places = found.which[is_new], found.places[is_new]
        self._kinks[which] = places
        if which.size > 1:
            # A penalty mostly has its kinks in one place. To assume one where there is none costs little.
            middle = float(np.sort(places)[places.size // 2])
            if np.count_nonzero(np.abs(places - middle) < spacings[which]) > max(1, places.size // 2):
                self._common = middle
                is_inside = (incumbent.problem.lower < middle) & (middle < incumbent.problem.upper)
                self._kinks[np.isnan(self._kinks) & is_inside] = middle
        # A probe would straddle a kink that is very near.
        point = np.where(np.abs(incumbent.x - self._kinks) < 2 * spacings, self._kinks, incumbent.x)
        if not np.array_equal(point, incumbent.x) and (value := (yield point)) < math.inf:
            incumbent.x, incumbent.value = point, value
        return Found(which, places, found.slanted)

    def _is_minimum(self) -> Steps[bool]:
        """No axis leads down. That is enough unless some kink involves several variables."""
        incumbent, x = self._incumbent, self._incumbent.x
        moves = kinks.reach_share(incumbent) * incumbent.sizes() * random_pattern(incumbent.problem)
        rooms = np.fmin(
            np.abs(x - self._kinks), np.minimum(x - incumbent.problem.lower, incumbent.problem.upper - x)
        )
        is_stopped = rooms < np.abs(moves)
        free = moves * ~is_stopped
        if not (yield from kinks.is_parabola(incumbent, free, 0.0, 0.0)) and (
            yield from kinks.crosses_kink(incumbent, free)
        ):
            return False
        which = np.flatnonzero(rooms == 0)
        moves, values = yield from incumbent.probe(x, which, incumbent.inwards(moves)[which])
        return not (yield from kinks.is_kinked_corner(incumbent, which, moves, values - incumbent.value))
