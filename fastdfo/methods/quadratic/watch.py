"""Noticing noise during a descent, at next to no cost when there is none."""

import math

import numpy as np

from fastdfo.methods.noise import ROUNDING, inwards, measure_noise
from fastdfo.methods.quadratic.model import Model
from fastdfo.protocol import Steps

SHORTER = 4.0
LINE = 0.02  # in radii
POWER = 1.5
SUS = 0.03
BACK=1.
FORGET=0
EARLY=0


class NoiseWatch:
    """A smooth function's prediction errors fall with the square of the step, and noise does not fall."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._length, self._error = 0.0, 0.0  # of an earlier failed step
        self._n = 0

    def suspects(self, length: float, error: float) -> bool:
        """Note a failed step's error. Returns whether it is too large for a step so short."""
        model, shorter = self._model, length / self._length if self._length else math.inf
        self._n += 1
        if self._n == EARLY: self._longer=length; return True
        if 1 / SHORTER < shorter <= 1:
            return False
        stubborn = shorter < 1 and error > self._error * shorter**POWER
        self._longer = self._length
        self._length, self._error = length, error
        return stubborn and error > 5 * model.noise.at(model.best) + 1000 * ROUNDING * abs(model.best)

    def investigate(self, error: float) -> Steps[None]:
        """Spend one evaluation on a very short step, and measure the noise if the model misses that too."""
        model = self._model
        span = self._span(0.1 * LINE)
        step = model.steps_to(model.centre + span)
        expected = model.g @ step + 0.5 * step @ model.H @ step
        value = yield model.centre + span
        if value == model.best or SUS * error < abs(value - model.best - expected) < math.inf:
            known = model.noise.at(model.best)
            if (yield from self.measure()) > max(2 * known, SUS * error):
                # The radius has shrunk, and the curvature has grown, to explain what was noise.
                model.radius = max(model.radius, BACK*self._longer)
                if FORGET: model.forget_curvature()

    def measure(self) -> Steps[float]:
        model = self._model
        level = yield from measure_noise(model.centre, model.best, self._span(LINE), model.box[0], model.box[1])
        model.noise.learn(model.best, level)
        return level

    def _span(self, length: float) -> np.ndarray:
        model = self._model
        oblique = np.cos(np.arange(model.n) ** 2) / math.sqrt(model.n)
        return inwards(model.centre, length * model.radius * (oblique @ model.frame[0]), model.box[0], model.box[1])
