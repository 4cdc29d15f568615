"""Noticing a constraint that only passes or fails."""

import numpy as np

from fastdfo.protocol.batches import Array
from fastdfo.protocol.limits import Limits

LEAST_ON_A_SIDE = 2


class Switches:
    """Such a constraint has taken just two values, each more than once, at more points than probes would."""

    def __init__(self, limits: Limits, n: int) -> None:
        self._limits, self._enough = limits, n + 2 * LEAST_ON_A_SIDE
        self._values: Array | None = None  # the first two of each constraint
        self._counts = np.empty((2, 0), int)
        self._may_be = True

    def finds_one(self, values: Array) -> bool:
        if not self._may_be:
            return False
        if self._values is None:
            self._values, self._counts = np.array([values, values]), np.zeros((2, values.size), int)
        np.copyto(self._values[1], values, where=self._counts[1] == 0)
        is_first = values == self._values[0]
        self._counts += [is_first, ~is_first]
        self._values[:, ~is_first & (values != self._values[1])] = np.nan
        is_binary, limits = ~np.isnan(self._values[0]), self._limits
        self._may_be = bool(is_binary.any())
        is_new = (
            is_binary
            & (self._counts.min(axis=0) >= LEAST_ON_A_SIDE)
            & (self._counts.sum(axis=0) >= self._enough)
        )
        is_new &= ((limits.excess(self._values) > limits.tolerance).sum(axis=0) == 1) & ~limits.is_switch
        limits.is_switch |= is_new
        return bool(is_new.any())
