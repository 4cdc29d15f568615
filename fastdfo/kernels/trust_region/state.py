"""The numbers that a model and its kernels share, in one block of memory. This module needs no numba."""

from ctypes import Structure, c_double, c_int64
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Record = NDArray[Any]  # a kernel's view of a `State`: an array of one record

# The rows of a region's slate: its box, a step, where that leads, and the bound that holds each variable.
LOWER, UPPER, FLOOR, STEP, POINT, HELD = range(6)


class State(Structure):
    """Python reads and writes the fields as attributes, and a kernel as those of `record[0]`."""

    count: int  # of the points in the sample
    best_row: int  # the centre
    farthest_row: int
    best: float
    largest_rise: float

    radius: float
    reach: float  # in radii: the distance at which the terms beyond the quadratic take over
    bend: float
    deviation: float  # the size of the quadratic terms that the prior left unexplained
    absolute_noise: float
    relative_noise: float

    is_fresh: int  # a point has come since the last fit
    fits: int  # of fresh samples
    fitted_radius: float
    rescaling: float  # of the bent values, since the last fit

    _fields_ = tuple((name, c_int64 if kind is int else c_double) for name, kind in __annotations__.items())
    record: Record

    def __new__(cls, *args: Any, **options: Any) -> Self:
        memory = bytearray(_LAYOUT.itemsize)
        self = cls.from_buffer(memory)
        self.record = np.frombuffer(memory, _LAYOUT)
        return self


_LAYOUT = np.dtype((np.record, list(State._fields_)))
