"""Noticing noise and kinks during a descent, in whichever output they are."""

import math

import numpy as np

from fastdfo.methods.domain.space import Space
from fastdfo.methods.estimate.noise import FAINT, ROUNDING
from fastdfo.methods.estimate.output_noise import Noise, line_within
from fastdfo.methods.interpolation.constrained.models import Models
from fastdfo.methods.interpolation.watch import (
    FAINT_PATIENCE,
    LINE,
    NOISE_SHARE,
    PATIENCE,
    SHORTER,
    SMOOTH_POWER,
)
from fastdfo.methods.merit.exact_penalty import ExactPenalty
from fastdfo.methods.merit.subproblem import Plan
from fastdfo.protocol import Steps
from fastdfo.protocol.batches import Array

WIDE = 1e4  # times the tolerance
KINK_GROWTH = 100.0


class NoiseWatch:
    """The rules of `trust_region.watch`, for errors in many outputs. Each counts as it does in the merit."""

    def __init__(self, space: Space, noise: Noise, models: Models, merit: ExactPenalty) -> None:
        self.idle = 0  # steps since the merit last fell by more than the noise
        self._space, self._noise, self._models, self._merit = space, noise, models, merit
        self._mark, self._first = models.outputs[0].copy(), merit.spread(models.sizes)
        self._length, self._error = 0.0, 0.0  # of an earlier poor step

    def check(self, length: float, errors: Array) -> Steps[None]:
        """Note a poor step, and look for noise if its errors are too large for a step so short."""
        models, spread = self._models, self._merit.spread
        shorter, error = length / self._length if self._length else math.inf, spread(errors)
        if 1 / SHORTER < shorter <= 1:
            return
        is_stubborn = shorter < 1 and error > self._error * shorter**SMOOTH_POWER
        longer, self._length, self._error = self._length, length, error
        outputs = models.outputs[0]
        believed = spread(self._noise.levels(outputs))
        if not is_stubborn or error < 5 * believed + 1000 * spread(models.roundings):
            return
        # One very short step tests the suspicion.
        models.refit()
        point = models.centre + line_within(self._space, models.centre, 0.1 * LINE * models.axes)
        found = yield from self._space.evaluate(point)
        if found is None:
            return
        expected = models.rises_at(models.steps_to(point))
        missed = np.where(found == outputs, errors, found - outputs - expected) * (errors != 0)
        if spread(missed) > NOISE_SHARE * error and (yield from self._measure()) > max(
            2 * believed, NOISE_SHARE * error
        ):
            models.radius = max(models.radius, longer)  # it had shrunk to explain what was noise

    def hides_all_gain(self, level: float) -> Steps[bool]:
        """Count a step under noise. After many with no clear gain, check the level and give up."""
        outputs = self._models.outputs[0]
        self.idle += min(self._models.round_size, self._models.n + 2)
        if self._merit.of(outputs) < self._merit.of(self._mark) - 2 * level:
            self._mark, self.idle = outputs.copy(), 0
        if self.idle <= (PATIENCE if level > FAINT * self._first else FAINT_PATIENCE) * (self._models.n + 2):
            return False
        self.idle = 0
        before = self._merit.spread(self._noise.levels(outputs))
        return (yield from self._measure()) > before / 3

    def finds_rounded_values(self) -> Steps[bool]:
        """A descent that ends among equal values, far from the next, may only have met f's last digit."""
        models = self._models
        values = models.outputs[:, 0]
        differ = values != values[0]
        if self._noise.is_present or not 0 < differ.sum() < models.count - 1:
            return False
        distances = np.linalg.norm(models.steps_to(models.points), axis=1)
        if np.abs(values - values[0])[differ].min() < 1e4 * ROUNDING * abs(values[0]):
            return False
        if not 100 < distances[differ].min() < math.inf:
            return False
        models.radius *= distances[differ].min()
        return (yield from self._measure()) > 0

    def _measure(self) -> Steps[float]:
        models, outputs = self._models, self._models.outputs[0]
        span = line_within(self._space, models.centre, LINE * models.axes)
        varying = np.ptp(models.outputs, axis=0) > 0
        yield from self._noise.measure(self._space, models.centre, outputs, span, varying, models.roundings)
        return self._merit.spread(self._noise.levels(outputs))


class KinkWatch:
    """At a kink, the curvature that the models need grows as the region shrinks."""

    def __init__(self, models: Models, tol: float) -> None:
        self.is_kinked = False
        self._models, self._tol = models, tol
        self._wide: tuple[Array, Array, float] | None = None

    def note(self, plan: Plan, width: float) -> None:
        """Keep the curvature while the region is wide, and compare it once that is within the tolerance."""
        models = self._models
        if width >= WIDE * self._tol:
            self._wide = models.H.copy(), plan.multipliers, width
        elif not width > self._tol and self._wide is not None:
            H, multipliers, wide = self._wide
            rounding = np.abs(plan.multipliers).dot(models.roundings)
            smooth = max(_bend(H, multipliers) * (width / wide) ** 2, rounding)
            self.is_kinked = bool(_bend(models.H, plan.multipliers) > KINK_GROWTH * smooth)


def _bend(H: Array, multipliers: Array) -> float:
    return float(np.abs(multipliers).dot(np.abs(H).max(axis=(1, 2))))
