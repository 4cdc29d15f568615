"""Local searches that advance side by side."""

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from fastdfo.methods.compose import Best, Task
from fastdfo.protocol import Outcome, Steps
from fastdfo.protocol.batches import Array, Probes, as_batch


class Mark(NamedTuple):
    """The end of an iteration of a search."""

    nfev: int
    value: float
    stride: float  # how far the iteration looked from the best point, in widths of the box


class Search(Task[Outcome]):
    """A local search, and how fast it still moves. `steps` keeps `best` and `report` up to date."""

    def __init__(self, steps: Steps[Outcome], best: Best, width: Array, report: dict[str, Any]) -> None:
        self.best, self.report = best, report
        # Over the last n + 1 evaluations and two iterations, or more: the longest stride and the fall in f.
        self.stride = self.fall = math.inf
        self._width, self._nfev, self._stride = width, 0, 0.0
        self._marks = deque([Mark(0, best.value, math.inf)])
        super().__init__(steps)

    @property
    def outcome(self) -> Outcome | None:
        return self.result

    def tell(self, answer: Any) -> None:
        assert self.request is not None
        batch = as_batch(self.request)
        self._nfev += len(batch)
        # Probes measure slopes, at a distance that says nothing of progress.
        if not isinstance(batch, Probes):
            self._stride = max(
                self._stride, float((np.abs(batch.dense() - self.best.x) / self._width).max(initial=0.0))
            )
        super().tell(answer)

    def end_iteration(self) -> None:
        marks, window = self._marks, self._width.size + 1
        if self._stride == 0:
            return
        marks.append(Mark(self._nfev, self.best.value, self._stride))
        self._stride = 0.0
        while len(marks) > 3 and self._nfev - marks[1].nfev >= window:
            marks.popleft()
        if len(marks) >= 3 and self._nfev - marks[0].nfev >= window:
            self.stride = max(mark.stride for mark in list(marks)[1:])
            self.fall = abs(marks[0].value - self.best.value)  # on the way to a feasible point, f may rise
