"""The set M of evaluated points."""

import numpy as np

from fastdfo.protocol.batches import Array


class Memory:
    """The latest evaluated points, in a ring, so that the cost of a scan does not grow with the run.

    A point is named by its serial number. `spare` marks the rows that hold a point of M \\ I.
    """

    def __init__(self, capacity: int, n: int) -> None:
        self.capacity = capacity
        self.points = np.zeros((capacity, n))
        self.values = np.zeros(capacity)
        self.spare = np.zeros(capacity, dtype=np.bool_)
        self.count = 0

    @property
    def newest_row(self) -> int:
        return (self.count - 1) % self.capacity

    def add(self, x: Array, value: float) -> int:
        """Remember a point, and return its serial number."""
        row = self.count % self.capacity
        self.points[row], self.values[row], self.spare[row] = x, value, True
        self.count += 1
        return self.count - 1

    def serial_of(self, row: int) -> int:
        return self.count - 1 - (self.newest_row - row) % self.capacity

    def point(self, serial: int) -> Array:
        return self.points[serial % self.capacity]

    def take(self, serial: int) -> tuple[Array, float]:
        """The point and its value, as it enters I."""
        row = serial % self.capacity
        self.spare[row] = False
        return self.points[row], self.values[row]

    def give_back(self, serial: int) -> None:
        """A point leaves I. It is spare again, unless the ring has overwritten it."""
        if serial >= self.count - self.capacity:
            self.spare[serial % self.capacity] = True
