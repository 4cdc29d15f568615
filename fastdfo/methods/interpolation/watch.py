"""Noticing noise during a descent, at next to no cost when there is none."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from fastdfo.methods.estimate.noise import FAINT
from fastdfo.methods.interpolation.region import Region
from fastdfo.protocol import Steps
from fastdfo.protocol.batches import Array
from fastdfo.protocol.evaluation import ROUNDING

SHORTER = 4.0  # two poor steps are compared once their lengths differ by this factor
SMOOTH_POWER = 1.5  # errors that fall more slowly than this power of the length are suspect
NOISE_SHARE = 0.03  # of a suspect error, for noise to count as its cause
LINE = 0.02  # in radii: the length of the line on which noise is measured
FAINT_PATIENCE, MORE_PATIENCE = 2, 8  # times n + 2 points; the second as if there were few variables
FEW_VARIABLES = 16


class Gauge(ABC):
    """Measures the noise in a model's outputs, as one number: an error."""

    faint = FAINT  # of the first merit: noise so low is not worth much effort

    @property
    @abstractmethod
    def is_given(self) -> bool:
        """Whether the user has said all that there is to know."""

    @abstractmethod
    def believed(self) -> float:
        """The error that the noise is believed to cause."""

    @abstractmethod
    def rounding(self) -> float:
        """An error that rounding may well explain."""

    @abstractmethod
    def short_step_error(self, error: float) -> Steps[float]:
        """The model's error on a very short step; 0 if that failed, and `error` if nothing changed."""

    @abstractmethod
    def measure(self) -> Steps[float]:
        """Learn the noise near the centre, and return `believed`."""

    @abstractmethod
    def has_fallen(self, by: float) -> bool:
        """Whether the merit is that far below its value when this was last true."""

    @abstractmethod
    def first_size(self) -> float:
        """Of the merit, at the start of the descent."""

    @abstractmethod
    def values(self) -> tuple[Array, float]:
        """f at each point of the sample, and at its centre."""


class BestGauge(Gauge):
    """For a model whose merit is its `best` value."""

    def __init__(self, best: Callable[[], float]) -> None:
        self._best, self._mark, self._first = best, best(), abs(best())

    def has_fallen(self, by: float) -> bool:
        if has_fallen := self._best() < self._mark - by:
            self._mark = self._best()
        return has_fallen

    def first_size(self) -> float:
        return self._first


class NoiseWatch:
    """A smooth function's prediction errors fall with the square of the step, and noise does not fall."""

    def __init__(self, region: Region, gauge: Gauge) -> None:
        self.idle = 0  # points since the merit last fell by more than the noise
        self._region, self._gauge = region, gauge
        self._length = self._error = self._length_before = 0.0  # of earlier poor steps

    def suspects(self, length: float, error: float) -> bool:
        """Note a poor step's error. Returns whether it is too large for a step so short."""
        gauge, shorter = self._gauge, length / self._length if self._length else math.inf
        if 1 / SHORTER < shorter <= 1 or gauge.is_given:
            return False
        is_stubborn = shorter < 1 and error > self._error * shorter**SMOOTH_POWER
        self._length_before, self._length, self._error = self._length, length, error
        return is_stubborn and error > 5 * gauge.believed() + gauge.rounding()

    def investigate(self, error: float) -> Steps[None]:
        """Spend one evaluation on a very short step, and measure the noise if the model misses that too."""
        gauge, believed = self._gauge, self._gauge.believed()
        if not (yield from gauge.short_step_error(error)) > NOISE_SHARE * error:
            return
        if (yield from gauge.measure()) > max(2 * believed, NOISE_SHARE * error):
            # The radius has shrunk to explain what was noise.
            self._region.radius, self.idle = max(self._region.radius, self._length_before), 0

    def hides_all_reduction(self, level: float) -> Steps[bool]:
        """After many points with no clear reduction, check the level and give up."""
        gauge, n = self._gauge, self._region.n
        if gauge.has_fallen(2 * level):
            self.idle = 0
        patience = FAINT_PATIENCE * (n + 2)
        if level > gauge.faint * gauge.first_size():
            patience += MORE_PATIENCE * (min(n, FEW_VARIABLES) + 2)
        if self.idle <= patience:
            return False
        self.idle, believed = 0, gauge.believed()
        return gauge.is_given or (yield from gauge.measure()) > believed / 3

    def finds_rounded_values(self) -> Steps[bool]:
        """A descent that ends among equal values, far from the next, may only have met f's last digit."""
        region, (values, value) = self._region, self._gauge.values()
        differ = values != value
        if self._gauge.is_given or not 0 < differ.sum() < values.size - 1:
            return False
        if np.abs(values[differ] - value).min() < 1000 * ROUNDING * abs(value):
            return False
        distance = float(np.linalg.norm(region.steps_to(region.points[differ]), axis=1).min())
        if not 0 < distance * region.radius < math.inf:
            return False
        region.radius *= distance
        return (yield from self._gauge.measure()) > 0
