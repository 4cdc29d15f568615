"""The trust-region iteration of the `quadratic` method."""

import math

import numpy as np

from fastdfo.methods.estimate.noise import ROUNDING
from fastdfo.methods.interpolation.hidden_constraints import Failures
from fastdfo.methods.interpolation.value.model import Model
from fastdfo.methods.interpolation.watch import NoiseWatch
from fastdfo.protocol import ITERATION, Outcome, Steps, Tally
from fastdfo.protocol.batches import Array
from fastdfo.protocol.status import Status

SHORT_STEP, GEOMETRY_STEP = 0.05, 0.5  # in radii
MOST_VARIANCE = 5.0
POOR_RATIO, GOOD_RATIO = 0.1, 0.5
GROWTH, POOR_GEOMETRY_SHRINK, LEAST_SHRINK = 2.5, 0.7, 0.03
WALL_SHRINK = 0.6  # over n failures
NOISE_SLACK = 4.0  # in noise levels
VISIBLE = 10.0  # in noise levels: the least that f should curve across the region
LEAST_PROMISE = 2.0  # in noise levels: a step that promises less would only chase the noise
PENALTY = 1e4  # a rise this many times the largest in the sample is no information


class Descent:
    """Improves on a model's best point until the trust region is within `tol` or noise hides all gain."""

    def __init__(self, model: Model, tol: float, tally: Tally | None = None) -> None:
        self.model, self._tally = model, tally
        self.predicted = math.inf  # the decrease that the model last promised
        self._tol = max(tol, 2 * ROUNDING)
        self.failures = Failures(model)
        self._wall: Array | None = None
        self._watch = NoiseWatch(model)

    def steps(self) -> Steps[Outcome]:
        outcome = yield from self._iterate()
        if outcome.status is Status.CONVERGED and (yield from self._watch.finds_rounded_values()):
            return (yield from self._iterate())
        return outcome

    def _iterate(self) -> Steps[Outcome]:
        model, watch, tally = self.model, self._watch, self._tally
        was_poor, looks = False, 0  # looks are points chosen for the sample's sake, since the last step
        while True:
            length = self._propose()
            if not model.radius * model.width > self._tol:
                return Outcome(Status.CONVERGED)
            level = model.noise.report(model.best)
            if level and (yield from watch.hides_all_gain(level)):
                return Outcome(Status.NOISE_LIMIT)
            is_short = (
                length < SHORT_STEP or not self.predicted > ROUNDING * abs(model.best) + LEAST_PROMISE * level
            )
            has_poor_geometry = (
                (is_short or was_poor) and looks <= model.n and model.gradient_variance() > MOST_VARIANCE
            )

            if has_poor_geometry:
                was_poor, looks = False, looks + 1
                self._aim_at_doubt(GEOMETRY_STEP)
                self._take((yield model.point), GEOMETRY_STEP)
            elif not is_short:
                was_poor, looks = (yield from self._try_step(length, level, was_poor)), 0
            elif self._is_lost_in_rounding(level):
                return Outcome(Status.CONVERGED)
            elif model.curving() < 4 * VISIBLE * level:
                looks = 0
                yield from self._sample_through_noise(model.curving() < VISIBLE * level)
            else:
                looks = 0
                self._close_in(length, level)
                continue
            if tally is None:
                yield ITERATION
            else:
                tally.iterations += 1

    def _propose(self) -> float:
        """Fit, and set the model's point to its minimiser. Returns the step's length."""
        model, failures = self.model, self.failures
        model.fit()
        self._wall = failures.wall() if failures.caution else None
        self.predicted, length = model.minimize(model.g, model.H, self._wall)
        return length

    def _try_step(self, length: float, level: float, was_poor: bool) -> Steps[bool]:
        """Evaluate the model's point, and resize the region. Returns whether the latest value was poor."""
        model = self.model
        value, distance = (yield model.point), length * model.radius
        error = model.bent(value) + self.predicted
        if not self._take(value, length):
            return was_poor
        radius = model.radius
        is_poor = self._resize(1.0 - error / (self.predicted + NOISE_SLACK * level), length)
        if level and abs(error) < 2 * NOISE_SLACK * level:  # no fault of the radius
            model.radius = max(model.radius, radius)
        if is_poor and self._watch.suspects(distance, error):
            yield from self._watch.investigate(error)
        return is_poor

    def _close_in(self, length: float, level: float) -> None:
        """Shrink the region round a short step, but not so far that noise would hide f's curving."""
        visible = min(math.sqrt(VISIBLE * level / self.model.curving()), 0.5)
        self.model.radius *= max(2 * min(length, 0.15), LEAST_SHRINK, visible)

    def _take(self, value: float, length: float) -> bool:
        """Add the model's point to the sample, or to the failures. Returns whether the value was usable."""
        model = self.model
        if value - model.best < PENALTY * (model.largest_rise + abs(model.best)) + 1e-290:
            model.add(model.point, value)
            return True
        is_first = self._wall is None and not self.failures.are_near()
        self.failures.add(model.point)
        # It takes some n failures to find which way a wall faces, and the radius must last until then.
        model.radius *= 0.5 * max(length, 0.5) if is_first else WALL_SHRINK ** (1 / model.n)
        return False

    def _resize(self, ratio: float, length: float) -> bool:
        """Follow a step that gained `ratio` of its promise. Returns whether that is poor."""
        model = self.model
        if ratio > POOR_RATIO:
            model.radius *= max(0.5, length * (GROWTH if ratio > GOOD_RATIO else 1.0))
            return False
        # With a doubtful gradient, the fault may be the sample's and not the radius's.
        model.radius *= POOR_GEOMETRY_SHRINK if model.gradient_variance() > MOST_VARIANCE else 0.5 * length
        return True

    def _is_lost_in_rounding(self, level: float) -> bool:
        model = self.model
        rounding = ROUNDING * abs(model.best)
        if model.largest_rise < 10 * rounding:
            return True
        is_informed = model.count > 2 * model.n + 1
        return is_informed and not level and self.predicted < rounding and model.curving() < 100 * rounding

    def _sample_through_noise(self, is_too_small: bool) -> Steps[None]:
        """A smaller region would show only noise. Sample its rim, and every third time the minimiser."""
        model = self.model
        if self._watch.idle % 3:
            model.gradient_variance()
            self._aim_at_doubt(1.0)
        self._take((yield model.point), 1.0)
        if is_too_small:
            model.radius *= 1.2

    def _aim_at_doubt(self, length: float) -> None:
        """Set the model's point to one that tells much about the gradient where that is least known."""
        model, wall, radius = self.model, self._wall, self.model.radius
        direction, tilted = model.direction, model.tilt(length)
        if wall is not None:
            wall = np.append(wall[:-1], wall[-1] / length)
        model.radius *= length
        # Let the model tilt a step that stops short of the rim, so that it may also be an improvement.
        is_tilted = tilted is not None and length < 1.0
        is_free = is_tilted and wall is None and not model.is_bounded
        ahead = 1.0 if is_free else model.minimize(-direction, model.flat, wall)[0]
        if ahead < 0.5:  # a bound or a wall is in the way
            if model.minimize(direction, model.flat, wall)[0] <= 2 * ahead:
                model.minimize(-direction, model.flat, wall)
        elif tilted is not None and is_tilted:
            model.minimize(tilted, model.H, wall)
        model.radius = radius
