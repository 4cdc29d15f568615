"""Local searches that advance side by side."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from fastdfo.methods.compose import Best
from fastdfo.protocol import Iterate, Outcome, Request, Steps
from fastdfo.protocol.batches import Array, Points, Probes


class Mark(NamedTuple):
    """The end of an iteration of a search."""

    nfev: int
    value: float
    stride: float  # how far the iteration looked from the best point, in widths of the box


class Search:
    """A local search that waits for the values of `request`, or has ended with an `outcome`.

    `steps` keeps `best` up to date.
    """

    def __init__(self, steps: Steps[Outcome], best: Best, width: Array) -> None:
        self.best = best
        self.request: Request | None = None
        self.outcome: Outcome | None = None
        # Over the last n + 1 evaluations and two iterations, or more: the longest stride and the fall in f.
        self.stride = self.fall = math.inf
        self._steps, self._width = steps, width
        self._nfev, self._stride = 0, 0.0
        self._marks = deque([Mark(0, best.value, math.inf)])
        self._advance(None)

    def rows(self) -> Array:
        assert self.request is not None
        return self.request[None] if isinstance(self.request, np.ndarray) else self.request.dense()

    def tell(self, values: Array) -> None:
        request = self.request
        assert request is not None
        self._nfev += values.size
        # Probes measure slopes, at a distance that says nothing of progress.
        if not isinstance(request, Probes):
            self._stride = max(self._stride, float((np.abs(self.rows() - self.best.x) / self._width).max()))
        self._advance(values.item() if isinstance(request, np.ndarray) else values)

    def _advance(self, answer: float | Array | None) -> None:
        while True:
            try:
                asked = self._steps.send(answer)
            except StopIteration as end:
                self.request, self.outcome = None, end.value
                return
            if isinstance(asked, Iterate):
                self._mark()
                answer = None
            elif len(asked) == 0:
                answer = np.empty(0)
            else:
                self.request = asked
                return

    def _mark(self) -> None:
        marks, window = self._marks, self._width.size + 1
        if self._stride == 0:
            return
        marks.append(Mark(self._nfev, self.best.value, self._stride))
        self._stride = 0.0
        while len(marks) > 3 and self._nfev - marks[1].nfev >= window:
            marks.popleft()
        if len(marks) >= 3 and self._nfev - marks[0].nfev >= window:
            self.stride = max(mark.stride for mark in list(marks)[1:])
            self.fall = marks[0].value - self.best.value


def advance_together(searches: list[Search]) -> Steps[int]:
    """Answer the request of every search from one batch. Returns the number of evaluations."""
    searches = [search for search in searches if search.request is not None]
    if len(searches) == 1:
        assert searches[0].request is not None
        values = np.atleast_1d((yield searches[0].request))
        searches[0].tell(values)
        return values.size
    if not searches:  # a search can end on what was known at its start
        return 0
    blocks = [search.rows() for search in searches]
    values = yield Points(np.concatenate(blocks))
    first = 0
    for search, block in zip(searches, blocks, strict=True):
        search.tell(values[first : first + len(block)].copy())
        first += len(block)
    return first
