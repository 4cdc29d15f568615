"""The quadratic model, and the steps that it suggests."""

import math
from typing import NamedTuple

import numpy as np

from fastdfo.methods.conn_toint.geometry import SLACK
from fastdfo.methods.conn_toint.region import Region
from fastdfo.protocol import Problem, kernels
from fastdfo.protocol.batches import Array

AGREEMENT = 0.85  # a far point vouches for the model if f changes by at most this share of m's change
LONGEST_STEP = 1000.0  # in radii


class Step(NamedTuple):
    """A minimiser of the model in some ball."""

    offset: Array
    length: float  # in the variables' own units
    predicted: float  # the model's decrease


class Model:
    """m(x_c + s) = f(x_c) + g·s + s·H·s/2, where s is an offset of the region at the last `fit`."""

    def __init__(self, problem: Problem, region: Region) -> None:
        p, n = region.points.shape
        self._region = region
        self._g, self._H = np.empty(n), np.empty((n, n))
        self._heights, self._coefficients = np.empty(p), np.empty(p)
        self._pick = problem.pick
        self._unpack = problem.pick(kernels.conn_toint.lagrange.unpack)
        self._minimize_in_ball = problem.pick(kernels.trust_region.ball.minimize_in_ball)
        self._agreeing_distance = problem.pick(kernels.conn_toint.recall.agreeing_distance)

    def fit(self) -> bool:
        """Interpolate f on I. Returns whether the model could be built."""
        region = self._region
        if region.centre_value == math.inf:
            return False
        self._pick(kernels.conn_toint.least_norm.fill_heights)(
            region.values, region.evaluated, region.centre, self._heights
        )
        built: bool = self._pick(kernels.conn_toint.least_norm.fit)(
            region.inverse, region.offsets, region.evaluated, self._heights, region.unit, self._coefficients
        )
        self._unpack(self._coefficients, self._g, self._H)
        return built

    def step(self, radius: float) -> Step:
        offset, unit = np.empty(self._g.size), self._region.unit
        change = self._minimize_in_ball(self._g, self._H, radius / unit, offset)
        return Step(offset, min(radius, unit * math.hypot(*offset.tolist())), -change)

    def trusted_distance(self) -> float:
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
        )
        return min(distance * region.unit, LONGEST_STEP * region.radius)
