"""The sample, the quadratic fitted to it, and the ellipsoid in which that is trusted."""

import math

import numpy as np

from fastdfo.methods.sensing.noise import ROUNDING, NoiseLevel
from fastdfo.protocol import Backend, kernels
from fastdfo.protocol.batches import Array

POINTS_PER_VARIABLE = 6
MOST_POINTS = 600  # but always 2n + 1, since the fit costs the cube of their number
FIRST_REACH, LEAST_REACH, MOST_REACH = 10.0, 2.0, 1000.0
REACH_PERIOD = 3
RESHAPE_PERIOD = 2  # times n


class Model:
    """A quadratic about the best point of the sample, for steps s with ‖s‖ ≤ 1 in the trust region.

    It fits the rises r = f - best, bent to 2r / (1 + √(1 + bend·r)).
    """

    def __init__(
        self,
        pick: Backend,
        scales: Array,
        radius: float,
        box: Array,
        noise: NoiseLevel,
    ) -> None:
        """The rows of `box` are the lower bounds, the upper bounds, and the sizes that count as zero."""
        n = self.n = scales.size
        self.radius, self.box, self.noise = radius, box, noise
        self.is_bounded = bool(np.isfinite(box[:2]).any())
        self.best = math.inf
        self.largest_rise = math.inf
        self.width = math.inf  # of the region for a radius of 1, relative to the size of x
        self.frame = np.zeros((2, n, n))
        self.frame[0].flat[:: n + 1], self.frame[1].flat[:: n + 1] = scales, 1 / scales
        self._coefficients = np.zeros((n + 1, n))
        self.H, self.g = self._coefficients[:n], self._coefficients[n]
        self.flat = np.zeros((n, n))  # the H of a linear model
        self.step, self.point, self.direction = np.zeros((3, n))
        self._capacity = max(min(POINTS_PER_VARIABLE * n, MOST_POINTS), 2 * n) + 1
        self._sample = np.zeros((self._capacity, n + 1))
        self._points, self._values = self._sample[:, :n], self._sample[:, n]
        self.count = self._centre = self._farthest = self._fits = 0
        self._fresh = True
        self._precision = np.zeros((n, n))
        self._reach, self._bend, self._deviation = FIRST_REACH, 0.0, math.inf
        self._fitted_radius, self._rescaling = radius, 1.0
        self._pick, self._place_step = pick, pick(kernels.trust_region.ellipsoid.place)
        self._fit = pick(kernels.trust_region.interpolant.fit)
        self._minimize_in_ball = pick(kernels.trust_region.ball.minimize_in_ball)

    @property
    def centre(self) -> Array:
        return self._points[self._centre]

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
            slot = self._farthest
        self._points[slot], self._values[slot], self._fresh = x, value, True
        if value < self.best:
            if self._bend:
                # Keep the level at which the square root has its foot, unless f has all but reached it.
                height = max(1.0 + (value - self.best) * self._bend, 0.01)
                self._bend /= height
                self._rescaling *= math.sqrt(height)
            self._centre, self.best = slot, value

    def bent(self, value: float) -> float:
        """The rise from the best value to `value`, as the model sees it."""
        rise = value - self.best
        root = 1.0 + self._bend * rise
        return 2.0 * rise / (1.0 + math.sqrt(root)) if root > 0.0 else 2.0 * rise

    def fit(self) -> None:
        """Fit for the present radius. After a new point, also revise the axes, the reach and the bend."""
        fresh, surplus, rival = self._fresh, self.count - 1 - self.n, 0.0
        if fresh:
            self._fresh = False
            self._fits = fits = self._fits + 1
            if fits % (RESHAPE_PERIOD * self.n) == 0:
                self._pick(kernels.trust_region.ellipsoid.even_out)(self.frame, self.H)
            if surplus > 2 and fits % REACH_PERIOD == 0:
                rival = self._reach * (2.0 if fits % (2 * REACH_PERIOD) else 0.5)
                rival = min(max(rival, LEAST_REACH), MOST_REACH)
        growth = self.radius / self._fitted_radius
        growth *= growth
        deviation = self._deviation * growth + 1e-300
        self._reach, self._bend, found, self.largest_rise, self._farthest = self._fit(
            self._sample,
            self.count,
            self._centre,
            self.frame,
            self.radius,
            growth * self._rescaling,
            self._reach,
            rival,
            self._bend,
            fresh and surplus > 0,
            self.noise.absolute / deviation,
            (self.noise.relative + ROUNDING) / deviation,
            self._coefficients,
            self._precision,
        )
        self._deviation = found if fresh and surplus > 2 and found > 0.0 else deviation
        self._fitted_radius, self._rescaling = self.radius, 1.0

    def curving(self) -> float:
        """The mean size of the second derivative along the axes."""
        return sum(map(abs, self.H.diagonal().tolist())) / self.n + 1e-300

    def doubt(self) -> float:
        """The gradient's variance along `direction`, which becomes the one in which it is greatest."""
        return self._pick(kernels.trust_region.ellipsoid.find_doubt)(self._precision, self.direction)

    def minimize(self, g: Array, H: Array, wall: Array | None = None) -> tuple[float, float]:
        """Set `step` and `point` to a minimiser of g·s + s·H·s/2 in the region, the box and behind the wall.

        Returns the decrease and the step's length.
        """
        value = self._minimize_in_ball(g, H, 1.0, self.step)
        length, inside, self.width = self._place()
        if not inside or wall is not None:
            value, length = self._minimize_within_limits(g, H, wall)
        return -value, length

    def steps_to(self, points: Array) -> Array:
        """The steps that lead to the rows of `points`."""
        return (points - self.centre).dot(self.frame[1].T) / self.radius

    def _place(self) -> tuple[float, bool, float]:
        return self._place_step(
            self._sample, self._centre, self.frame, self.radius, self.step, self.box, self.point
        )

    def _minimize_within_limits(self, g: Array, H: Array, wall: Array | None) -> tuple[float, float]:
        """A wall is a unit normal, followed by how far a step may go along it."""
        normals, bounds = self.frame[0].T / np.abs(self.frame[0]).max(axis=0)[:, None], self.box[:2]
        normals /= np.sqrt((normals * normals).sum(axis=1))[:, None]
        limits = (bounds - self.centre) / (self.radius * (normals * self.frame[0].T).sum(axis=1))
        if wall is not None:
            normals, limits = np.vstack([normals, wall[:-1]]), np.column_stack([limits, (-np.inf, wall[-1])])
        held = np.empty(len(normals))
        value = self._pick(kernels.trust_region.polytope.minimize_in_polytope)(
            g, H, np.ascontiguousarray(normals), limits, self.step, held
        )
        length = self._place()[0]
        held = held[: self.n]
        np.copyto(self.point, bounds[0], where=(held < 0) | (self.point < bounds[0]))
        np.copyto(self.point, bounds[1], where=(held > 0) | (self.point > bounds[1]))
        return value, length
