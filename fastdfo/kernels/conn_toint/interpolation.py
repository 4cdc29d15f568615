"""The Lagrange polynomials of I ∪ J and the model on I, kept current as the points change.

Each method is one compiled call, since at small n a call costs as much as its arithmetic.
"""

from typing import Any

import numpy as np

from fastdfo.kernels.conn_toint import afresh, least_norm, vandermonde
from fastdfo.kernels.conn_toint.lagrange import allocate, evaluate, move_base, unpack
from fastdfo.kernels.conn_toint.least_norm import Sets
from fastdfo.kernels.conn_toint.poisedness import Mask, choose, fill_denominators
from fastdfo.kernels.conn_toint.recall import Recalled, fill_offset
from fastdfo.kernels.jit import lean_kernel
from fastdfo.kernels.lanes import LANES
from fastdfo.protocol.batches import Array

ANCHORING = 1e-4  # more would slow the rounds of `null_space.project`, and less would cost digits
STALE = -1  # in place of the size of the null space
OFFSET, VALUES = -3, -2  # the rows of `work` that hold them for the point last rated

Plain = tuple[Any, ...]  # the fields of `Sets`: numba takes twice as long to accept a named tuple


class Interpolation:
    """Of `points` and their `values`, which the caller may change only before a `factor`.

    `offsets`, `inverse` and the model are in (x - centre)/unit, but the model's norm is that of x itself.
    """

    def __init__(self, points: Array, values: Array, evaluated: Mask) -> None:
        p, n = points.shape
        self.offsets, self.inverse = np.zeros((p, n)), allocate(p, p)
        self.determinant = np.zeros(2)  # the sign of δ and log |δ|
        null, work = allocate(p + n, p), allocate(n + 8, max(p + n, LANES * n))
        self._sets = Sets(points, values, evaluated, self.offsets, self.inverse, null, np.zeros(p), work)
        self._plain = tuple(self._sets)
        self._centre, self._unit, self._weight, self._anchoring = 0, 1.0, 1.0, 0.0
        self._count = STALE
        self._failures = self._waiting = 0
        self._recalled = Recalled(p, n)

    def factor(self, centre: int, unit: float) -> bool:
        """Start afresh, in O(p³). Returns whether the points are poised."""
        self._centre, self._unit, self._weight = centre, unit, min(max(unit, 1e-100), 1e100)
        self._count, self._sets.model[:] = STALE, 0.0
        self._recalled.forget()
        self._failures = self._waiting = 0
        self.offsets[:] = (self._sets.points - self._sets.points[centre]) / unit
        vandermonde.factor(self.inverse, self.offsets, centre, self.determinant)
        return self.determinant.item(0) != 0.0

    def move_centre(self, centre: int) -> None:
        self._centre = centre
        _move_centre(self._plain, centre, self._unit, self._count)

    def rate(self, x: Array, reach: float) -> tuple[int, float, int, float]:
        """The point of I with the largest S(x, ·) for the radius `reach`, and that S; then those of J."""
        return _rate(self._plain, self._centre, self._unit, x, reach)

    def rate_again(self, ring: Array, serials: list[int], reach: float) -> Array:
        """A row of S(x, ·) for each of these points of M."""
        p, work = len(self.offsets), self._sets.work

        def values_at(serial: int) -> Array:
            self.rate(ring[serial % len(ring)], reach)
            return work[VALUES, :p].copy()

        values = self._recalled.values_at(serials, values_at)
        fill_denominators(self.inverse, self.offsets, reach, work)
        return np.abs(values) / work[0, :p]

    def replace(self, y: int, x: Array, value: float) -> float:
        """Put x, the point last rated, into I in slot y. Returns the rounding built up, or inf."""
        rounding, self._count = _replace(
            self._plain, self._centre, self._count, self._anchoring, self.determinant, y, x, value
        )
        if self._recalled.rows:
            self._recalled.replace(y, self._sets.work[VALUES])
        return rounding

    def fit(self, reach: float, g: Array, H: Array) -> bool:
        """Fill g and H with the model's. Returns whether they are finite."""
        if self._count == STALE:
            self._rebuild(reach)
        if self._count != STALE:
            if _fit(self._plain, self._centre, self._count, self._weight, g, H):
                return True
            # A rebuild costs several fits afresh, so each failure of the updates delays it more.
            self._count, self._sets.model[:] = STALE, 0.0
            self._waiting, self._failures = 2**self._failures - 1, min(self._failures + 1, 20)
        sets, (heights, model) = self._sets, np.empty((2, len(self.offsets)))
        least_norm.fill_heights(sets.values, sets.evaluated, self._centre, heights)
        built = afresh.fit(self.inverse, self.offsets, sets.evaluated, heights, self._weight, model)
        unpack(model, g, H)
        return built

    def _rebuild(self, reach: float) -> None:
        if self._sets.evaluated.all():
            self._count = 0
        elif self._waiting:
            self._waiting -= 1
        else:
            self._anchoring = ANCHORING * min(self._weight, 1 / reach)
            self._count = least_norm.rebuild(self._sets, self._anchoring)


@lean_kernel
def _move_centre(plain: Plain, centre: int, unit: float, count: int) -> None:
    sets = Sets(*plain)
    move_base(sets.null, sets.offsets[centre], count)
    least_norm.move_model(sets.model, sets.offsets[centre])
    vandermonde.recentre(sets.inverse, sets.offsets, sets.points, unit, centre)


@lean_kernel
def _rate(plain: Plain, centre: int, unit: float, x: Array, reach: float) -> tuple[int, float, int, float]:
    sets = Sets(*plain)
    s, values = sets.work[OFFSET][: x.size], sets.work[VALUES][: sets.inverse.shape[1]]
    fill_offset(x, sets.points[centre], unit, s)
    evaluate(sets.inverse, s, values, sets.work)
    return choose(sets.inverse, sets.offsets, reach, values, sets.evaluated, sets.work)


@lean_kernel
def _replace(
    plain: Plain,
    centre: int,
    count: int,
    anchoring: float,
    determinant: Array,
    y: int,
    x: Array,
    value: float,
) -> tuple[float, int]:
    sets = Sets(*plain)
    s, values = sets.work[OFFSET][: x.size], sets.work[VALUES][: sets.inverse.shape[1]]
    rounding = vandermonde.replace(sets.inverse, sets.offsets, centre, determinant, y, s, values, sets.work)
    if count != STALE:
        count = least_norm.exchange(sets, count, anchoring, y, value, sets.values[centre])
    for i in range(x.size):
        sets.points[y, i] = x[i]
    sets.values[y], sets.evaluated[y] = value, True
    return rounding, count


@lean_kernel
def _fit(plain: Plain, centre: int, count: int, weight: float, g: Array, H: Array) -> bool:
    sets = Sets(*plain)
    settled = least_norm.settle(sets, centre, count, weight)
    unpack(sets.model, g, H)
    return settled
