"""The trust region, and the points that the model rests on."""

import math

import numpy as np

from fastdfo.methods.conn_toint.memory import Memory
from fastdfo.protocol import Problem, Steps, kernels
from fastdfo.protocol.batches import Array

REMEMBERED_SETS = 5  # scans of M cover its latest 5p points
MOST_ROUNDING = 1e-9  # in Σ L = 1, relative to Σ |L|
MOST_RESCALING = 1e10  # of the radius since the last factorisation; this keeps far from overflow
SCATTER_TRIES = 5


class Region:
    """The centre x_c, the radius Δ, the sets I, J and M, and the Lagrange polynomials of I ∪ J.

    I ∪ J fills p slots: `evaluated` marks those of I, and `centre` is the slot of x_c. The kernels see
    offsets (x - x_c)/unit, where `unit` is the radius at the last factorisation.
    """

    def __init__(self, problem: Problem, radius: float) -> None:
        n = problem.n
        p = (n + 1) * (n + 2) // 2
        self.radius = self.unit = radius
        self.memory = Memory(REMEMBERED_SETS * p, n)
        self.points = np.tile(problem.x0, (p, 1))
        self.values = np.full(p, math.inf)  # inf for a placeholder, as for a failure
        self.evaluated = np.zeros(p, dtype=np.bool_)
        self.centre = 0
        self.offsets = np.empty((p, n))
        self.inverse = np.empty((p, p))
        self.determinant = np.zeros(2)  # the sign of δ and log |δ|, for the offsets
        self._serials = [-1] * p
        self._rng = problem.rng
        self._pick = problem.pick

    @property
    def centre_point(self) -> Array:
        return self.points[self.centre]

    @property
    def centre_value(self) -> float:
        return self.values.item(self.centre)

    @property
    def reach(self) -> float:
        """The radius, as an offset."""
        return self.radius / self.unit

    @property
    def poised(self) -> bool:
        return self.determinant.item(0) != 0.0

    def failed_nearby(self) -> bool:
        """Whether some evaluation within two radii of the centre failed."""
        failures = self.memory.points[self.memory.values == math.inf]
        return bool((np.linalg.norm((failures - self.centre_point) / self.radius, axis=1) <= 2).any())

    def evaluate(self, step: Array) -> Steps[tuple[int, float]]:
        """Evaluate f at an offset. Returns the point's serial number in M, and its value."""
        x = self.centre_point + self.unit * step
        value = yield x
        return self.memory.add(x, value), value

    def admit(self, slot: int, serial: int) -> None:
        """Record that a slot holds a point of M, which thereby is in I."""
        self._vacate(slot)
        self.points[slot], self.values[slot] = self.memory.take(serial)
        self.evaluated[slot], self._serials[slot] = True, serial

    def replace(self, slot: int, serial: int) -> None:
        """Put a point of M in the place of one of I ∪ J, and update the polynomials."""
        self.admit(slot, serial)
        offset = (self.points[slot] - self.centre_point) / self.unit
        rounding = self._pick(kernels.conn_toint.vandermonde.replace)(
            self.inverse, self.offsets, self.centre, self.determinant, slot, offset
        )
        if not rounding <= MOST_ROUNDING:
            self._refactor()

    def move_centre(self, slot: int) -> None:
        """The polynomials' base moves with the centre, so the two never drift apart."""
        self.centre = slot
        self._pick(kernels.conn_toint.vandermonde.recentre)(
            self.inverse, self.offsets, self.points, self.unit, slot
        )

    def resize(self, radius: float) -> None:
        self.radius = radius
        if not 1 / MOST_RESCALING < self.reach < MOST_RESCALING:
            self._refactor()

    def scatter(self) -> None:
        """Keep the centre, and fill the other slots with random placeholders, uniform in the ball."""
        p, n = self.points.shape
        for slot in range(p):
            if slot != self.centre:
                self._vacate(slot)
        for _ in range(SCATTER_TRIES):
            directions = self._rng.standard_normal((p, n))
            lengths = self.radius * self._rng.random(p) ** (1 / n)
            lengths[self.centre] = 0.0
            directions /= np.linalg.norm(directions, axis=1, keepdims=True)
            self.points[:] = self.centre_point + lengths[:, None] * directions
            self._factor()
            if self.poised:
                return

    def _vacate(self, slot: int) -> None:
        if self.evaluated[slot]:
            self.memory.give_back(self._serials[slot])
            self.evaluated[slot], self.values[slot] = False, math.inf

    def _refactor(self) -> None:
        self._factor()
        if not self.poised:  # only rounding can do this; the points stay in M, and may come back
            self.scatter()

    def _factor(self) -> None:
        self.unit = self.radius
        self.offsets[:] = (self.points - self.centre_point) / self.unit
        self._pick(kernels.conn_toint.vandermonde.factor)(
            self.inverse, self.offsets, self.centre, self.determinant
        )
