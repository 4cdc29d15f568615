"""The sample, and the quadratic fitted to it."""

import math

import numpy as np

from fastdfo.methods.estimate.noise import NoiseLevel
from fastdfo.methods.interpolation.region import Region
from fastdfo.protocol import Backend, kernels
from fastdfo.protocol.batches import Array
from fastdfo.protocol.evaluation import ROUNDING

POINTS_PER_VARIABLE = 6
MOST_POINTS = 600  # but always 2n + 1, since the fit costs the cube of their number
FIRST_REACH = 10.0
RESHAPE_PERIOD = 2  # times n


class Model(Region):
    """A quadratic about the best point of the sample, for steps s with ‖s‖ ≤ 1 in the trust region.

    It fits the rises r = f - best, bent to 2r / (1 + √(1 + bend·r)).
    """

    def __init__(self, pick: Backend, scales: Array, radius: float, box: Array, noise: NoiseLevel) -> None:
        super().__init__(pick, scales, radius, box)
        n, self.noise = self.n, noise
        self.best = self.largest_rise = self.deviation = math.inf
        self.reach, self.fitted_radius, self.rescaling, self.is_fresh = FIRST_REACH, radius, 1.0, True
        self.reshape_period = RESHAPE_PERIOD * n  # in fits
        self._coefficients = np.zeros((n + 1, n))
        self.H, self.g = self._coefficients[:n], self._coefficients[n]
        self._capacity = max(min(POINTS_PER_VARIABLE * n, MOST_POINTS), 2 * n) + 1
        self._sample = np.zeros((self._capacity, n + 1))
        self._points, self._values = self._sample[:, :n], self._sample[:, n]
        self._centre = self._points[0]
        self._tilted, self._tilt = np.empty(n), pick(kernels.trust_region.ellipsoid.tilt)
        self._fit = pick(kernels.trust_region.interpolant.fit)

    @property
    def centre(self) -> Array:
        return self._centre

    @property
    def points(self) -> Array:
        return self._points[: self.count]

    @property
    def values(self) -> Array:
        return self._values[: self.count]

    @property
    def room(self) -> int:
        """How many more points the sample takes before it drops one for each."""
        return self._capacity - self.count

    def add(self, x: Array, value: float) -> None:
        """Add a point. In a full sample it takes the place of the farthest in the last fit."""
        if self.count < self._capacity:
            slot = self.count
            self.count += 1
        else:
            slot = self.farthest_row
        point = self._points[slot]
        point[...], self._values[slot], self.is_fresh = x, value, True
        if value < self.best:
            if self.bend:
                # Keep the level at which the square root has its foot, unless f has all but reached it.
                height = max(1.0 + (value - self.best) * self.bend, 0.01)
                self.bend /= height
                self.rescaling *= math.sqrt(height)
            self.best_row, self.best, self._centre = slot, value, point

    def add_all(self, points: Array, values: Array) -> None:
        """Add several points, with no fit between. A full sample drops its farthest for each."""
        for k in np.argsort(values, kind="stable"):
            if not self.room:
                self.farthest_row = np.square(self.steps_to(self.points)).sum(axis=1).argmax()
            self.add(points[k], float(values[k]))

    def make_room(self, capacity: int) -> None:
        """Let the sample hold at least so many points."""
        if (more := min(capacity, MOST_POINTS) - self._capacity) > 0:
            self._capacity += more
            self._sample = np.vstack([self._sample, np.zeros((more, self.n + 1))])
            self._points, self._values = self._sample[:, : self.n], self._sample[:, self.n]
            self._centre = self._points[self.best_row]

    def bent(self, value: float) -> float:
        """The rise from the best value to `value`, as the model sees it."""
        rise = value - self.best
        root = 1.0 + self.bend * rise
        return 2.0 * rise / (1.0 + math.sqrt(root)) if root > 0.0 else 2.0 * rise

    def fit(self) -> None:
        """Fit for the present radius. After a new point, also revise the axes, the reach and the bend."""
        if self.is_fresh:
            self.fits += 1
            if self.fits % self.reshape_period == 0:
                self._pick(kernels.trust_region.ellipsoid.even_out)(self.frame, self.H)
        self.absolute_noise, self.relative_noise = self.noise.absolute, self.noise.relative + ROUNDING
        self._fit(self.record, self._sample, self.frame, self._coefficients, self._precision)

    def curving(self) -> float:
        """The mean size of the second derivative along the axes."""
        return sum(map(abs, self.H.diagonal().tolist())) / self.n + 1e-300

    def tilt(self, length: float) -> Array | None:
        """Turn `direction` downhill. Returns g with a pull along it, for a step of that length, if any."""
        pull = self._tilt(self._coefficients, length, self.direction, self._tilted)
        return self._tilted if pull > 0 else None
