"""The trust region, and the points that the model rests on."""

import math

import numpy as np

from fastdfo.methods.conn_toint.memory import NOBODY, Memory, Point
from fastdfo.protocol import Problem, kernels

REMEMBERED_SETS = 5  # scans of M cover its latest 5p points
MOST_ROUNDING = 1e-9  # in Σ L = 1, relative to Σ |L|
MOST_RESCALING = 1e10  # of the radius since the last factorisation; this keeps far from overflow
SCATTER_TRIES = 5


class Region:
    """The centre x_c, the radius Δ, the sets I, J and M, and their polynomials.

    I ∪ J fills p slots: `evaluated` marks those of I, and `centre` is the slot of x_c. The kernels see
    offsets (x - x_c)/unit, where `unit` is the radius at the last factorisation.
    """

    def __init__(self, problem: Problem, radius: float) -> None:
        n = problem.n
        p = (n + 1) * (n + 2) // 2
        self.radius = self.unit = radius
        self.reach = 1.0  # the radius, as an offset
        self.poised = True
        self.memory = Memory(REMEMBERED_SETS * p, n, p)
        self.points = np.tile(problem.x0, (p, 1))
        self.values = np.full(p, math.inf)  # inf for a placeholder, as for a failure
        self.evaluated = np.zeros(p, dtype=np.bool_)
        self.centre, self.centre_point, self.centre_value = 0, self.points[0], math.inf
        interpolation = problem.pick(kernels.conn_toint.interpolation.Interpolation)
        self.interpolation = interpolation(self.points, self.values, self.evaluated)
        self._rng = problem.rng

    def failed_nearby(self) -> bool:
        """Whether some evaluation within two radii of the centre failed."""
        failures = self.memory.points[self.memory.values == math.inf]
        return bool((np.linalg.norm((failures - self.centre_point) / self.radius, axis=1) <= 2).any())

    def admit(self, slot: int, value: float) -> None:
        """Give a placeholder its value, before the first model."""
        serial, _, _ = self.memory.add(self.points[slot], value)
        self.memory.seat(slot, serial)
        self.values[slot], self.evaluated[slot] = value, True
        self.centre_value = self.values.item(self.centre)

    def replace(self, slot: int, point: Point) -> None:
        """Put the point of M that was last rated in the place of one of I ∪ J."""
        serial, x, value = point
        self.memory.seat(slot, serial)
        if not self.interpolation.replace(slot, x, value) <= MOST_ROUNDING:
            self._refactor()

    def move_centre(self, slot: int) -> None:
        """The polynomials' base moves with the centre, so the two never drift apart."""
        self.centre, self.centre_point, self.centre_value = slot, self.points[slot], self.values.item(slot)
        self.interpolation.move_centre(slot)

    def resize(self, radius: float) -> None:
        self.radius, self.reach = radius, radius / self.unit
        if not 1 / MOST_RESCALING < self.reach < MOST_RESCALING:
            self._refactor()

    def scatter(self) -> None:
        """Keep the centre, and fill the other slots with random placeholders, uniform in the ball."""
        p, n = self.points.shape
        for slot in np.flatnonzero(self.evaluated).tolist():
            if slot != self.centre:
                self.memory.seat(slot, NOBODY)
                self.evaluated[slot], self.values[slot] = False, math.inf
        for _ in range(SCATTER_TRIES):
            directions = self._rng.standard_normal((p, n))
            lengths = self.radius * self._rng.random(p) ** (1 / n)
            lengths[self.centre] = 0.0
            directions /= np.linalg.norm(directions, axis=1, keepdims=True)
            self.points[:] = self.centre_point + lengths[:, None] * directions
            self.factor()
            if self.poised:
                return

    def factor(self) -> None:
        self.unit, self.reach = self.radius, 1.0
        self.poised = self.interpolation.factor(self.centre, self.unit)

    def _refactor(self) -> None:
        self.factor()
        if not self.poised:  # only rounding can do this; the points stay in M, and may come back
            self.scatter()
