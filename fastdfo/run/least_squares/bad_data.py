"""Naming the residuals that fail at every point, as those of missing data do."""

import numpy as np
from numpy.typing import NDArray

from fastdfo.protocol.batches import Array
from fastdfo.protocol.warn import warn

WARN_AFTER = 5  # evaluations
MOST_NAMED = 5


class BadData:
    """It is told of each failure until an evaluation succeeds."""

    def __init__(self) -> None:
        self._always: NDArray[np.bool_] | None = None
        self._count = 0

    def note(self, residuals: Array) -> None:
        is_bad = ~np.isfinite(residuals)
        if is_bad.all() or not is_bad.any():
            return
        same_size = self._always is not None and self._always.size == is_bad.size
        self._always = is_bad & self._always if same_size and self._always is not None else is_bad
        self._count += 1
        if self._count == WARN_AFTER and np.isnan(residuals).any() and (note := self.describe()):
            warn(note)

    def describe(self) -> str:
        if self._always is None or not (which := np.flatnonzero(self._always)).size:
            return ""
        rest = f" and {which.size - MOST_NAMED:,} more" if which.size > MOST_NAMED else ""
        named = ", ".join(map(str, which[:MOST_NAMED]))
        subject = f"Residual {named} has" if which.size == 1 else f"Residuals {named}{rest} have"
        return f"{subject} been NaN or infinite at every point; if data are missing there, leave them out."
