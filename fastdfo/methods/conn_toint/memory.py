"""The set M of evaluated points."""

import numpy as np

from fastdfo.protocol.batches import Array

NOBODY = -1  # the serial number of a placeholder

Point = tuple[int, Array, float]  # its serial number, x and f(x)


class Memory:
    """The latest evaluated points, in a ring, so that the cost of a scan does not grow with the run.

    `spare` marks the rows that hold a point of M \\ I.
    """

    def __init__(self, capacity: int, n: int, slots: int) -> None:
        self.capacity = capacity
        self.points = np.zeros((capacity, n))
        self.values = np.zeros(capacity)
        self.spare = np.zeros(capacity, dtype=np.bool_)
        self.count = 0
        self._seated = [NOBODY] * slots

    def add(self, x: Array, value: float) -> Point:
        serial, row = self.count, self.count % self.capacity
        self.points[row], self.values[row], self.spare[row] = x, value, True
        self.count += 1
        return serial, x, value

    def point(self, serial: int) -> Point:
        row = serial % self.capacity
        return serial, self.points[row], self.values.item(row)

    def seat(self, slot: int, serial: int) -> None:
        """A point enters I. The one that had the slot is spare again, unless the ring has overwritten it."""
        leaving, self._seated[slot] = self._seated[slot], serial
        if leaving != NOBODY and leaving >= self.count - self.capacity:
            self.spare[leaving % self.capacity] = True
        if serial != NOBODY:
            self.spare[serial % self.capacity] = False
