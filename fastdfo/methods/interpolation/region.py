"""The ellipsoid in which a model is trusted, and steps within it."""

import math

import numpy as np
from scipy.linalg.lapack import dtrtri

from fastdfo.kernels.trust_region.state import HELD, POINT, STEP, State
from fastdfo.protocol import Backend, kernels
from fastdfo.protocol.batches import Array


class Region(State):
    """The points centre + radius · s @ frame[0] with ‖s‖ ≤ 1, within a box.

    A model supplies `centre` and `points`, and keeps the Cholesky factor of its gradient's `_precision`.
    """

    def __init__(self, pick: Backend, scales: Array, radius: float, box: Array) -> None:
        """The rows of `box` are the lower bounds, the upper bounds, and the sizes that count as zero."""
        n = self.n = scales.size
        self._slate = np.zeros((HELD + 1, n))
        self._slate[:STEP] = box
        self.radius, self.box = radius, self._slate[:STEP]
        self.step, self.point, self.direction = self._slate[STEP], self._slate[POINT], np.zeros(n)
        self.is_bounded = bool(np.count_nonzero(np.isfinite(box[:2])))
        self.width = math.inf  # of the region for a radius of 1, relative to the size of x
        self.frame = np.zeros((2, n, n))
        self.frame[0].flat[:: n + 1], self.frame[1].flat[:: n + 1] = scales, 1 / scales
        self.flat = np.zeros((n, n))  # the H of a linear model
        self._precision = np.zeros((n, n))
        self._pick, self._place_step = pick, pick(kernels.trust_region.ellipsoid.place)
        self._find_variance = pick(kernels.trust_region.ellipsoid.find_gradient_variance)
        self._minimize_in_ball = pick(kernels.trust_region.ball.minimize_in_ball)

    @property
    def centre(self) -> Array:
        raise NotImplementedError

    @property
    def points(self) -> Array:
        raise NotImplementedError

    def gradient_variance(self) -> float:
        """The gradient's variance along `direction`, which becomes the one in which it is greatest."""
        return self._find_variance(self._precision, self.direction)

    def gradient_variances(self) -> tuple[Array, Array]:
        """The gradient's variance along each of its principal directions, greatest first; those as rows."""
        root = np.nan_to_num(dtrtri(self._precision)[0], posinf=0.0, neginf=0.0)
        variances, directions = np.linalg.eigh(root.dot(root.T))
        return variances[::-1], directions.T[::-1]

    def minimize(self, g: Array, H: Array, barrier: Array | None = None) -> tuple[float, float]:
        """Set `step` and `point` to a minimiser of g·s + s·H·s/2 within the region, box and barrier.

        Returns the decrease and the step's length.
        """
        value = self._minimize_in_ball(g, H, 1.0, self.step)
        length, inside, self.width = self._place()
        if not inside or barrier is not None:
            value, length = self._minimize_within_limits(g, H, barrier)
        return -value, length

    def steps_to(self, points: Array) -> Array:
        """The steps that lead to the rows of `points`."""
        return (points - self.centre).dot(self.frame[1].T) / self.radius

    def _place(self) -> tuple[float, bool, float]:
        return self._place_step(self.centre, self.frame, self.radius, self._slate)

    def _minimize_within_limits(self, g: Array, H: Array, barrier: Array | None) -> tuple[float, float]:
        """A barrier is a unit normal, followed by how far a step may go along it."""
        n, rows, pick = self.n, self.n + (barrier is not None), self._pick
        normals, limits, held = np.empty((rows, n)), np.empty((2, rows)), np.empty(rows)
        pick(kernels.trust_region.ellipsoid.find_limits)(
            self.centre, self.frame, self.radius, self.box, normals, limits
        )
        if barrier is not None:
            normals[n], limits[:, n] = barrier[:-1], (-math.inf, barrier[-1])
        value = pick(kernels.trust_region.polytope.minimize_in_polytope)(
            g, H, normals, limits, self.step, held
        )
        self._slate[HELD] = held[:n]
        return value, self._place()[0]
