"""Noticing noise during a descent, at next to no cost when there is none."""

import math

import numpy as np

from fastdfo.methods.estimate.noise import FAINT, ROUNDING, inwards, measure_noise, oblique
from fastdfo.methods.interpolation.value.model import Model
from fastdfo.protocol import Steps
from fastdfo.protocol.batches import Array

SHORTER = 4.0  # two failed steps are compared once their lengths differ by this factor
SMOOTH_POWER = 1.5  # errors that fall more slowly than this power of the length are suspect
NOISE_SHARE = 0.03  # of a suspect error, for noise to count as its cause
LINE = 0.02  # in radii: the length of the line on which noise is measured
PATIENCE, FAINT_PATIENCE = 10, 2  # times n + 2 steps


class NoiseWatch:
    """A smooth function's prediction errors fall with the square of the step, and noise does not fall."""

    def __init__(self, model: Model) -> None:
        self.idle = 0  # steps since the best value last fell by more than the noise
        self._model, self._mark, self._first = model, model.best, abs(model.best)
        self._length, self._error = 0.0, 0.0  # of an earlier failed step
        self._length_before = 0.0

    def suspects(self, length: float, error: float) -> bool:
        """Note a failed step's error. Returns whether it is too large for a step so short."""
        model, shorter = self._model, length / self._length if self._length else math.inf
        if model.noise.given or 1 / SHORTER < shorter <= 1:
            return False
        stubborn = shorter < 1 and error > self._error * shorter**SMOOTH_POWER
        self._length_before, self._length, self._error = self._length, length, error
        return stubborn and error > 5 * model.noise.at(model.best) + 1000 * ROUNDING * abs(model.best)

    def investigate(self, error: float) -> Steps[None]:
        """Spend one evaluation on a very short step, and measure the noise if the model misses that too."""
        model = self._model
        model.fit()
        point = model.centre + self._span(0.1 * LINE)
        step = model.steps_to(point)
        expected = step.dot(model.g) + 0.5 * step.dot(model.H).dot(step)
        value = yield point
        if value == model.best or NOISE_SHARE * error < abs(value - model.best - expected) < math.inf:
            believed = model.noise.at(model.best)
            if (yield from self._measure()) > max(2 * believed, NOISE_SHARE * error):
                # The radius has shrunk to explain what was noise.
                model.radius = max(model.radius, self._length_before)

    def hides_all_gain(self, level: float) -> Steps[bool]:
        """Count a step under noise. After many with no clear gain, check the level and give up."""
        model = self._model
        self.idle += 1
        if model.best < self._mark - 2 * level:
            self._mark, self.idle = model.best, 0
        if self.idle <= (PATIENCE if level > FAINT * self._first else FAINT_PATIENCE) * (model.n + 2):
            return False
        self.idle = 0
        return model.noise.given or (yield from self._measure()) > level / 3

    def finds_rounded_values(self) -> Steps[bool]:
        """A descent that ends among equal values, far below the next, may only have met f's last digit."""
        model = self._model
        rises = model.values - model.best
        higher = rises > 0
        if model.noise.given or not 0 < higher.sum() < model.count - 1:
            return False
        if rises[higher].min() < 1000 * ROUNDING * abs(model.best):
            return False
        model.radius *= float(np.linalg.norm(model.steps_to(model.points[higher]), axis=1).min())
        return 0 < model.radius < math.inf and (yield from self._measure()) > 0

    def _measure(self) -> Steps[float]:
        model = self._model
        level = yield from measure_noise(model.centre, model.best, self._span(LINE), *model.box[:2])
        model.noise.learn(model.best, level)
        return level

    def _span(self, length: float) -> Array:
        model = self._model
        span = length * model.radius / math.sqrt(model.n) * oblique(model.n).dot(model.frame[0])
        return inwards(model.centre, span, *model.box[:2]) if model.is_bounded else span
