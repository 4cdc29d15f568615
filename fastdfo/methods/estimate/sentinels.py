"""Recognising a penalty that is too modest to stand out by its size, such as 1e6 where f is 100."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from fastdfo.methods.compose import Pause, observe
from fastdfo.protocol import Outcome, Problem, Steps
from fastdfo.protocol.batches import Array, Batch, Probes

SENTINEL = 1e4  # a rise this many times the largest in a sample is no information
FAR_ABOVE = 10.0  # times the size of the best value
MOST_SENTINELS = 3


class _Screen:
    """A value that comes twice to the last bit is a penalty if it is high: twice the first value, or the
    first value itself once f has been far below that."""

    def __init__(self, x0: Array, first: float) -> None:
        self.best_point, self.best, self.first = x0, first, first
        self.found_sentinel = False
        self._sentinels: list[float] = []
        self._high: set[float] = set()

    def improve(self, point: Array, value: float) -> None:
        self.best_point, self.best = point, value
        if self.first == math.inf:
            self.first = value

    def note(self, asked: Any, answer: Any) -> Any:
        if type(asked) is not np.ndarray:
            if len(asked):
                self.batch(asked, answer)
        elif answer < self.best:
            self.improve(asked.copy(), answer)
        elif answer >= self.first:
            answer = self.one(answer)
        if self.found_sentinel:
            raise Pause
        return answer

    def one(self, value: float) -> float:
        """The value, which is no less than the first, or inf for a known penalty."""
        if value in self._sentinels or value == math.inf:
            return math.inf
        is_first = value == self.first and value - self.best > FAR_ABOVE * abs(self.best)
        if (is_first or value in self._high) and len(self._sentinels) < MOST_SENTINELS:
            self._sentinels.append(value)
            self.found_sentinel = True
            self.first = self.best if is_first else self.first
        elif value - self.first > abs(self.first) > 0:
            self._high.add(value)
        return value

    def batch(self, points: Batch, values: Array) -> None:
        """Screen the values in place."""
        if values[lowest := int(values.argmin())] < self.best:
            self.improve(points.point(lowest), float(values[lowest]))
        if values.max() >= (first := self.first):
            # Where f and x are symmetric, so are the probes. Those to one distance from zero count once.
            places = np.abs(points.coordinates) if isinstance(points, Probes) else np.arange(values.size)
            screened: dict[tuple[float, float], float] = {}
            for k in np.flatnonzero((values == first) | (values - first > abs(first))).tolist():
                if (key := (float(values[k]), places[k])) not in screened:
                    screened[key] = self.one(key[0])
                values[k] = screened[key]


def without_sentinels(
    problem: Problem, descend: Callable[[Problem, float], Steps[Outcome]]
) -> Steps[Outcome]:
    """Run `descend`, which is given the value at x0, with penalties turned into failures.

    A penalty has spoilt the model by the time that it is known, so the descent then starts afresh.
    """
    screen = _Screen(problem.x0, (yield problem.x0))
    while True:
        try:
            return (yield from observe(descend(problem, screen.best), screen.note))
        except Pause:
            screen.found_sentinel = False
            problem = replace(problem, x0=screen.best_point, known=None)
