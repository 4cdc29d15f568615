"""The Lagrange polynomials of I ∪ J and the model on I, computed afresh after every change."""

import numpy as np

from fastdfo.protocol.batches import Array
from fastdfo.reference.conn_toint import vandermonde
from fastdfo.reference.conn_toint.lagrange import basis, derivatives
from fastdfo.reference.conn_toint.least_norm import fill_heights, interpolate
from fastdfo.reference.conn_toint.poisedness import Mask, choose, measure


class Interpolation:
    """Of `points` and their `values`, in (x - centre)/unit."""

    def __init__(self, points: Array, values: Array, evaluated: Mask) -> None:
        p, n = points.shape
        self.offsets, self.inverse, self.determinant = np.zeros((p, n)), np.zeros((p, p)), np.zeros(2)
        self._points, self._values, self._evaluated = points, values, evaluated
        self._centre, self._unit = 0, 1.0

    def factor(self, centre: int, unit: float) -> bool:
        """Returns whether the points are poised."""
        self._centre, self._unit = centre, unit
        self.offsets[:] = (self._points - self._points[centre]) / unit
        vandermonde.factor(self.inverse, self.offsets, centre, self.determinant)
        return bool(self.determinant[0])

    def move_centre(self, centre: int) -> None:
        self.factor(centre, self._unit)

    def rate(self, x: Array, reach: float) -> tuple[int, float, int, float]:
        """The point of I with the largest S(x, ·) for the radius `reach`, and that S; then those of J."""
        return choose(self.inverse, self.offsets, reach, self._values_at(x), self._evaluated)

    def rate_again(self, ring: Array, serials: list[int], reach: float) -> Array:
        """A row of S(x, ·) for each of these points of M."""
        return measure(self.inverse, self.offsets, reach, self._values_at(ring.take(serials, 0, mode="wrap")))

    def replace(self, y: int, x: Array, value: float) -> float:
        """Put x into I in slot y. Returns the rounding built up: none, or inf if no longer poised."""
        self._points[y], self._values[y], self._evaluated[y] = x, value, True
        return 0.0 if self.factor(self._centre, self._unit) else np.inf

    def fit(self, reach: float, g: Array, H: Array) -> bool:
        """Fill g and H with the model's. Returns whether they are finite."""
        heights = np.empty(self._values.size)
        fill_heights(self._values, self._evaluated, self._centre, heights)
        model = interpolate(self.inverse, self.offsets, self._evaluated, heights, self._unit)
        g[:], H[:] = derivatives(model, g.size)
        return bool(np.isfinite(model).all())

    def _values_at(self, x: Array) -> Array:
        return basis((x - self._points[self._centre]) / self._unit) @ self.inverse
