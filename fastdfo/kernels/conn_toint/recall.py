"""Scans of M, the evaluated points, for those that are worth a second look.

`points` is a ring: the point with serial number k is in row k mod its length. `spare` marks the rows that
hold a point outside the model.
"""

import math
from collections.abc import Callable

import numpy as np

from fastdfo.kernels.conn_toint.poisedness import Mask
from fastdfo.kernels.jit import inner_kernel, kernel, lean_kernel
from fastdfo.protocol.batches import Array, Indices


@lean_kernel
def nearby(
    points: Array, spare: Mask, count: int, centre: Array, unit: float, radius: float, serials: Indices
) -> int:
    """Write the serial numbers of the spare points within `radius`, newest first. Returns how many."""
    found, row = 0, count % spare.size
    for serial in range(count - 1, max(count - spare.size, 0) - 1, -1):
        row = (row if row else spare.size) - 1
        if spare[row] and _square(points[row], centre, unit) <= radius * radius:
            serials[found] = serial
            found += 1
    return found


@kernel
def agreeing_distance(
    points: Array,
    values: Array,
    spare: Mask,
    centre: Array,
    centre_value: float,
    unit: float,
    g: Array,
    H: Array,
    share: float,
    least: float,
    most: float,
) -> float:
    """The greatest distance, if `least` or more, of a point with f(x) - f(centre) ≤ share·m(x); else 0.

    It is cut to `most`.
    """
    n = centre.size
    s = np.empty(n)
    found = 0.0
    for x in range(spare.size):
        if spare[x]:
            square = _square(points[x], centre, unit)
            if square >= least * least and square > found:
                fill_offset(points[x], centre, unit, s)
                change = 0.0
                for i in range(n):
                    curved = 0.0
                    for j in range(n):
                        curved += H[i, j] * s[j]
                    change += s[i] * (g[i] + 0.5 * curved)
                if values[x] - centre_value <= share * change:
                    if square >= most * most:
                        return most
                    found = square
    return math.sqrt(found)


@inner_kernel
def fill_offset(x: Array, centre: Array, unit: float, s: Array) -> None:
    shrink = 1.0 / unit
    for i in range(s.size):
        s[i] = (x[i] - centre[i]) * shrink


@inner_kernel
def _square(x: Array, centre: Array, unit: float) -> float:
    square, shrink = 0.0, 1.0 / unit
    for i in range(x.size):
        square += ((x[i] - centre[i]) * shrink) ** 2
    return square


class Recalled:
    """The Lagrange polynomials' values at points of M, kept from one scan to the next.

    A run that ends at a kink has O(p) points to scan at every step. Each would cost O(p²) to evaluate, and
    costs O(p) to keep current.
    """

    def __init__(self, p: int, n: int) -> None:
        self._p, self._n = p, n
        self.forget()

    def forget(self) -> None:
        self.rows: dict[int, int] = {}  # of the table, by serial number
        self._table, self._updates = np.empty((0, self._p)), 0

    def values_at(self, serials: list[int], evaluate: Callable[[int], Array]) -> Array:
        new = [serial for serial in serials if serial not in self.rows]
        if new:
            self.rows.update((serial, row) for row, serial in enumerate(new, len(self._table)))
            self._table = np.vstack([self._table, *map(evaluate, new)])
        values = self._table[[self.rows[serial] for serial in serials]]
        if len(self._table) <= self._n:  # too few to be worth their updates
            self.forget()
        return values

    def replace(self, y: int, values: Array) -> None:
        """Point y gives way to one at which the polynomials had these values."""
        new = self._table[:, y] / values[y]
        self._table -= new[:, None] * values[: self._p]
        self._table[:, y] = new
        self._updates += 1
        if self._updates >= self._p:  # they have cost as much as a new table, which sheds the old points
            self.forget()
