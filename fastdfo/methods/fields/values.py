"""Quasi-Newton steps in a growing space of modes."""

import math

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from fastdfo.methods.fields.centre import Centre
from fastdfo.methods.fields.metric import Metric, measure_metric
from fastdfo.methods.fields.modes import Layout
from fastdfo.methods.quasi_newton.subspace.curvature import flattening_over
from fastdfo.protocol import ITERATION, Steps
from fastdfo.protocol.batches import Array

FIRST_DEGREE, FIRST_DEGREE_ON_A_GRID = 5, 2
GROWTH = 1.8
COARSE_SHARE, SHARE_ON_BOUNDS = 0.35, 0.1  # of n: the most modes that are worth having
FEWEST_SCOUTS, SCOUT_SHARE = 3, 0.2  # of the modes in use
NEXT_GAIN, FADING = 0.5, 0.3  # the shares of the last gain, and of those before, that a step should gain
NEXT_TAIL, SAME_TAIL = 0.3, 0.7  # of what the next modes promised, if taken or not: when to scout again
ROUGH = 1.5  # times what as many rough waves would gain: the least that more modes must promise
STIFF = 10.0  # the weight of the Laplacian over that of the identity, at the first level
FORGETTING = 0.85  # the power of its excess over the metric that a curvature keeps at a new level
SLACK = 0.15  # over the number of modes to the power 1.5: the share of a gain that is worth another trial
MOST_STEPS = 100  # at one level
SPACING, NOISE_SPACING, LEAST_SPACING = 30.0, 4.0, 1e-9  # see `_slopes`


class CoarseDescent:
    """The rows of `basis` are orthonormal in the metric, so the Hessian among them starts as the identity."""

    def __init__(self, centre: Centre, layout: Layout, metric: Metric) -> None:
        self._centre, self._layout, self.metric = centre, layout, metric
        self.basis, self._g, self.hessian = np.empty((0, layout.n)), np.empty(0), np.empty((0, 0))
        self._reach = centre.first_reach
        self.is_stiff = any(weights[2:].sum() > STIFF * weights[0] for weights in metric.weights)

    def steps(self) -> Steps[None]:
        """Descend until the next modes promise more than another step does, take them, and so on."""
        layout = self._layout
        yield from self._grow(first_count(layout), self.basis, self._g)
        rate = NEXT_GAIN * (yield from self._step())
        tail, steps = NEXT_TAIL * rate, 0
        while True:
            while rate > tail and steps < MOST_STEPS and not self._centre.is_blocked:
                gain, steps = (yield from self._step()), steps + 1
                rate = gain and max(NEXT_GAIN * gain, FADING * rate)
            if (known := len(self.basis)) == layout.n or self._centre.is_blocked:
                return
            count = min(math.ceil(GROWTH * known), layout.n)
            scouted = min(known + max(FEWEST_SCOUTS, int(SCOUT_SHARE * known)), count)
            scouts = self.metric.conjugate(layout.modes(known, scouted), self.basis)
            slopes = yield from self._slopes(scouts, 1.0)
            tail = 0.5 * float(slopes @ slopes) * ((count - known) / len(scouts)) ** 0.7
            is_last = count > self._most_modes() or not max(rate, tail) > self._centre.negligible(known)
            if is_last:  # the next gradient is one of all the variables
                tail *= min(known / layout.n / COARSE_SHARE, 1.0)
            if rate > tail and steps < MOST_STEPS:
                tail *= SAME_TAIL
                continue
            self.metric = yield from measure_metric(self._centre, layout, count, self.metric)
            if is_last or tail < ROUGH * known * self.metric.rough_gain:
                return
            yield from self._grow(count, scouts, slopes)
            rate, tail, steps = NEXT_GAIN * (yield from self._step()), NEXT_TAIL * tail, 0

    def _most_modes(self) -> float:
        """Each bound that a mode runs into is a kink, which a step among the variables would not meet."""
        share = SHARE_ON_BOUNDS if (self._centre.x != self._centre.latent).any() else COARSE_SHARE
        return min(share * self._layout.n, self._layout.most_modes)

    def _grow(self, count: int, scouts: Array, slopes: Array) -> Steps[None]:
        """Take that many modes in all, and carry the gradient and the Hessian over to the latest metric."""
        known, rows = len(self.basis), np.concatenate([self.basis, scouts])
        new = self.metric.conjugate(self._layout.modes(len(rows), count), rows)
        g = np.concatenate([self._g, slopes, (yield from self._slopes(new, 1.0))])
        rows = np.concatenate([rows, new])
        change = self.metric.whitening(rows)
        carried = change[:known, :known] @ self.hessian @ change[:known, :known].T
        self.basis, self._g, self.hessian = change @ rows, change @ g, np.eye(len(rows))
        # BFGS soon raises a curvature that is too low, but is slow to lower one.
        values, vectors = np.linalg.eigh(carried)
        self.hessian[:known, :known] = (
            vectors * np.minimum(np.abs(values), np.abs(values) ** FORGETTING) @ vectors.T
        )

    def _step(self) -> Steps[float]:
        """Search along the quasi-Newton step, and take the gradient there. Returns the gain."""
        centre, g = self._centre, self._g
        try:
            step = -cho_solve(cho_factor(self.hessian), g)
        except (np.linalg.LinAlgError, ValueError):
            self.hessian, step = np.eye(g.size), -g
        direction, slope, before = step @ self.basis, float(step @ g), centre.value
        if not centre.negligible(g.size) < -slope < math.inf:
            return 0.0
        reach = float(centre.reach(direction))
        length = yield from centre.search(
            direction, slope, min(1.0, self._reach / reach), SLACK / g.size**1.5
        )
        yield ITERATION
        if not length:
            return 0.0
        self._reach = max(self._reach, 2 * length * reach)
        self._g = yield from self._slopes(self.basis, self.hessian.diagonal())
        self._learn(length * step, g, before - centre.value)
        return before - centre.value

    def _learn(self, s: Array, g_before: Array, gain: float) -> None:
        flattening = flattening_over(-float(s @ g_before), float(s @ self._g), gain)
        y, image = self._g - flattening * g_before, self.hessian @ s
        if s @ y > 0:
            self.hessian = flattening * (self.hessian - np.outer(image, image / (s @ image))) + np.outer(
                y, y / (s @ y)
            )

    def _slopes(self, rows: Array, curvatures: Array | float) -> Steps[Array]:
        """By forward differences, in lengths over which the curvature changes f by its error."""
        centre = self._centre
        lengths = (NOISE_SPACING if centre.is_noisy else SPACING) * np.sqrt(centre.error / curvatures)
        lengths = np.maximum(lengths, LEAST_SPACING / centre.reach(rows))
        slopes = (yield from centre.rises(rows, lengths)) / lengths - 0.5 * lengths * curvatures
        return np.where(np.isfinite(slopes), slopes, 0.0)


def first_count(layout: Layout) -> int:
    """Too few modes can lead into a worse valley than the variables themselves would."""
    return layout.count(FIRST_DEGREE, FIRST_DEGREE_ON_A_GRID)
