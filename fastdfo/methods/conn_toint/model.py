"""The quadratic model, and the steps that it suggests."""

import math

import numpy as np

from fastdfo.methods.conn_toint.geometry import SLACK
from fastdfo.methods.conn_toint.region import Region
from fastdfo.protocol import Problem, kernels
from fastdfo.protocol.batches import Array

AGREEMENT = 0.85  # a far point vouches for the model if f changes by at most this share of m's change
LONGEST_STEP = 1000.0  # in radii


Step = tuple[Array, float, float]  # a minimiser of the model in some ball, its distance, and the decrease
NO_STEP: Step = np.empty(0), 0.0, -math.inf


class Model:
    """m(x_c + s) = f(x_c) + g·s + s·H·s/2, where s is an offset of the region at the last `fit`."""

    def __init__(self, problem: Problem, region: Region) -> None:
        n = problem.n
        self._region = region
        self._g, self._H = np.empty(n), np.empty((n, n))
        self._descend = problem.pick(kernels.conn_toint.step.descend)
        self._agreeing_distance = problem.pick(kernels.conn_toint.recall.agreeing_distance)

    def fit(self) -> bool:
        """Interpolate f on I. Returns whether the model could be built."""
        region = self._region
        return region.centre_value < math.inf and region.interpolation.fit(region.reach, self._g, self._H)

    def step(self, radius: float) -> Step:
        region, x = self._region, np.empty(len(self._g))
        length, predicted = self._descend(self._g, self._H, region.centre_point, region.unit, radius, x)
        return x, length, predicted

    def long_step(self, worthwhile: float) -> Step | None:
        """A step far beyond the radius, if old points there bear the model out, and it is worthwhile."""
        distance = self._trusted_distance()
        if distance > worthwhile:
            x, length, predicted = self.step(distance)
            if length > worthwhile:
                return x, length, predicted
        return None

    def _trusted_distance(self) -> float:
        """Θ: how far out the points of M \\ I bear the model out; 0 if none beyond the radius does."""
        region, memory = self._region, self._region.memory
        distance: float = self._agreeing_distance(
            memory.points,
            memory.values,
            memory.spare,
            region.centre_point,
            region.centre_value,
            region.unit,
            self._g,
            self._H,
            AGREEMENT,
            region.reach / SLACK,
            region.reach * LONGEST_STEP,
        )
        return distance * region.unit
