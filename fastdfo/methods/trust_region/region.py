"""The ellipsoid in which a model is trusted, and steps within it."""

import math

import numpy as np
from scipy.linalg.lapack import dtrtri

from fastdfo.kernels.trust_region.state import State
from fastdfo.protocol import Backend, kernels
from fastdfo.protocol.batches import Array


class Region(State):
    """The points centre + radius · s @ frame[0] with ‖s‖ ≤ 1, within a box.

    A model supplies the `centre`, and keeps `_precision`, the Cholesky factor of its gradient's precision.
    """

    def __init__(self, pick: Backend, scales: Array, radius: float, box: Array) -> None:
        """The rows of `box` are the lower bounds, the upper bounds, and the sizes that count as zero."""
        n = self.n = scales.size
        self.radius, self.box = radius, box
        self.is_bounded = bool(np.isfinite(box[:2]).any())
        self.width = math.inf  # of the region for a radius of 1, relative to the size of x
        self.frame = np.zeros((2, n, n))
        self.frame[0].flat[:: n + 1], self.frame[1].flat[:: n + 1] = scales, 1 / scales
        self.flat = np.zeros((n, n))  # the H of a linear model
        self.step, self.point, self.direction = np.zeros((3, n))
        self._precision = np.zeros((n, n))
        self._pick, self._place_step = pick, pick(kernels.trust_region.ellipsoid.place)
        self._minimize_in_ball = pick(kernels.trust_region.ball.minimize_in_ball)

    @property
    def centre(self) -> Array:
        raise NotImplementedError

    def doubt(self) -> float:
        """The gradient's variance along `direction`, which becomes the one in which it is greatest."""
        return self._pick(kernels.trust_region.ellipsoid.find_doubt)(self._precision, self.direction)

    def doubts(self) -> tuple[Array, Array]:
        """The gradient's variance along each of its principal directions, greatest first; those as rows."""
        root = np.nan_to_num(dtrtri(self._precision)[0], posinf=0.0, neginf=0.0)
        variances, directions = np.linalg.eigh(root.dot(root.T))
        return variances[::-1], directions.T[::-1]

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
        return self._place_step(self.centre, self.frame, self.radius, self.step, self.box, self.point)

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
