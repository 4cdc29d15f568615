"""The trust-region iteration in rounds of several points. docs/rounds.md explains it."""

import math
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from fastdfo.methods.estimate.noise import ROUNDING
from fastdfo.methods.interpolation.value.descent import (
    GOOD_RATIO,
    MOST_VARIANCE,
    NOISE_SLACK,
    PENALTY,
    POOR_GEOMETRY_SHRINK,
    POOR_RATIO,
    SHORT_STEP,
    VISIBLE,
    Descent,
)
from fastdfo.methods.interpolation.value.model import Model
from fastdfo.protocol import ITERATION, Outcome, Steps
from fastdfo.protocol.batches import Array, Points
from fastdfo.protocol.status import Status

# Each other step is the minimiser within so many radii or, if that is the first step again, so many times it.
OTHER_STEPS = ((2.0, 1.6), (1 / 3, 0.55))
SAME_STEP = 0.1  # of the first
SPREAD = 0.4  # of the first step: how far from a step's end its probes lie
LEAST_SPREAD = 0.004  # in radii
GROWTH, SHRINK, LEAST_SHRINK = 1.2, 0.3, 0.1
CLIMB = 1.5  # the factor on a radius that is too small for the noise
ROUNDS_IN_SAMPLE = 3
RESHAPE_PERIOD = 4  # times n points


class Rounds(Descent):
    """Each round has the model's minimisers for a few radii, and probes about them.

    The probes see to it that the next model is well informed where the step lands.
    """

    def __init__(self, model: Model, tol: float, size: int, rng: np.random.Generator) -> None:
        super().__init__(model, tol)
        self._size, self._rng = size, rng
        model.make_room(ROUNDS_IN_SAMPLE * size)
        model.reshape_period = max(1, round(RESHAPE_PERIOD * model.n / size))

    def _iterate(self) -> Steps[Outcome]:
        model, watch = self.model, self._watch
        while True:
            length = self._propose()
            if not model.radius * model.width > self._tol:
                return Outcome(Status.CONVERGED)
            if level := model.noise.report(model.best):
                watch.idle += min(self._size, model.n + 2) - 1  # its patience is counted in points
                if (yield from watch.hides_all_gain(level)):
                    return Outcome(Status.NOISE_LIMIT)
            is_short = length < SHORT_STEP or not self.predicted > ROUNDING * abs(model.best)
            has_poor_geometry = model.gradient_variance() > MOST_VARIANCE
            if is_short and not has_poor_geometry and self._is_lost_in_rounding(level):
                return Outcome(Status.CONVERGED)
            yield from self._try_round(length, level, has_poor_geometry)
            yield ITERATION

    def _try_round(self, length: float, level: float, has_poor_geometry: bool) -> Steps[None]:
        """Evaluate a round whose first step has that length, and resize the region by its best point."""
        model = self.model
        visible = 2 * math.sqrt(VISIBLE * level / model.curving())  # f curves above the noise over this
        points = self._plan(max(SPREAD * length, LEAST_SPREAD, min(visible, 1.0)))
        values = yield Points(points)
        error, distance = model.bent(values[0]) + self.predicted, length * model.radius
        if (gain := -model.bent(values.min())) > 0:
            taken = np.linalg.norm(model.steps_to(points[values.argmin()]))
            change = max(taken * (GROWTH if gain > GOOD_RATIO * self.predicted else 1.0), LEAST_SHRINK)
        elif has_poor_geometry:  # the fault may be the sample's, which a small round mends but slowly
            change = max(POOR_GEOMETRY_SHRINK ** (self._size / 2), SHRINK)
        else:
            change = SHRINK * max(length, SHORT_STEP)
        is_usable = values - model.best < PENALTY * (model.largest_rise + abs(model.best)) + 1e-290
        model.add_all(points[is_usable], values[is_usable])
        for point in points[~is_usable]:
            self.failures.add(point)
        model.radius *= max(change, min(visible, CLIMB))
        is_poor = error > (1 - POOR_RATIO) * (self.predicted + NOISE_SLACK * level)
        if is_usable[0] and is_poor and self._watch.suspects(distance, error):
            yield from self._watch.investigate(error)

    def _plan(self, spread: float) -> Array:
        """The points of a round, starting with the one that the model holds."""
        model = self.model
        first = model.step.copy()
        ends, points = [first], [model.point.copy()]
        for radii, multiple in OTHER_STEPS[: self._size // 2 - 1]:
            end = self._minimize_within(radii, model.g, model.H)
            is_new = np.linalg.norm(end - first) >= SAME_STEP * np.linalg.norm(first)
            ends.append(end if is_new else self._approach(multiple * first))
            points.append(model.point.copy())
        _, gradient_variances = model.gradient_variances()
        probes = chain(
            ((end, direction) for end in ends[:2] for direction in gradient_variances), self._at_random(first)
        )
        points += [
            self._probe(end, spread * direction) for end, direction in islice(probes, self._size - len(ends))
        ]
        # Bounds can press several onto one corner.
        return np.array(list({point.tobytes(): point for point in points}.values()))

    def _at_random(self, end: Array) -> Iterator[tuple[Array, Array]]:
        while True:
            for direction in np.linalg.qr(self._rng.standard_normal((end.size, end.size)))[0]:
                yield end, direction

    def _probe(self, end: Array, move: Array) -> Array:
        """The point at end ± move: downhill, unless a bound or a wall is in the way."""
        model = self.model
        move = -move if move @ (model.g + model.H @ end) > 0 else move
        if (self._approach(end + move) - end) @ move < 0.25 * move @ move:
            self._approach(end - move)
        return model.point.copy()

    def _approach(self, step: Array) -> Array:
        """Set the model's point as near to `step` as bounds and any wall allow. Returns the step to it."""
        return self._minimize_within(2 * math.sqrt(step @ step) + 1e-100, -step, np.eye(step.size))

    def _minimize_within(self, radii: float, g: Array, H: Array) -> Array:
        """Set the model's point to a minimiser within that many radii. Returns the step to it."""
        model, radius = self.model, self.model.radius
        wall = None if self._wall is None else np.append(self._wall[:-1], self._wall[-1] / radii)
        model.radius *= radii
        model.minimize(radii * g, radii * radii * H, wall)
        model.radius = radius
        return radii * model.step
