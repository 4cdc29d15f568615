"""A simplex, and the move of Nelder and Mead (1965)."""

from collections.abc import Callable

import numpy as np

from fastdfo.protocol import Problem, Steps, kernels
from fastdfo.protocol.batches import Array, Points, Probes

Jitter = Callable[[int], Array]


class Simplex:
    """n + 1 `vertices`, one in each row and all within the bounds, and their `values`.

    `adaptive` takes the factors of Gao and Han (2012), which deform a simplex of many variables less.
    """

    def __init__(self, problem: Problem, *, adaptive: bool = False) -> None:
        n = problem.n
        self.vertices = np.empty((n + 1, n))
        self.values = np.empty(n + 1)
        self._lower, self._upper = problem.lower, problem.upper
        self._pick = problem.pick
        self._centre, self._reflected, self._trial = np.empty(n), np.empty(n), np.empty(n)
        order = max(n, 2) if adaptive else 2
        self._expansion = 1 + 2 / order
        self._contraction = 0.75 - 0.5 / order
        self._shrinkage = 1 - 1 / order

    def build(self, x: Array, value: float, steps: Array) -> Steps[None]:
        """Take x, whose value is known, and a vertex `steps[i]` along each axis, or back from a bound."""
        ahead, behind = (np.clip(x + sign * steps, self._lower, self._upper) for sign in (1, -1))
        blocked = (ahead != x + steps) & (np.abs(behind - x) > np.abs(ahead - x))
        probes = Probes(x.copy(), np.arange(x.size), np.where(blocked, behind, ahead))
        self.values[1:] = yield probes
        self.values[0], self.vertices[0], self.vertices[1:] = value, probes.base, probes.dense()

    def move(self, jitter: Jitter | None = None) -> Steps[None]:
        """Replace the worst vertex by reflection, expansion or contraction, or else shrink.

        `jitter(k)` draws k numbers that are not negative. For the comparisons alone, one is added to each
        stored value and one taken from each trial value, so that a true improvement always passes.
        """
        reflect, lower, upper = self._pick(kernels.direct.simplex.reflect), self._lower, self._upper
        centre, reflected, trial = self._centre, self._reflected, self._trial
        seen = self.values if jitter is None else self.values + jitter(self.values.size)
        best, second_worst, worst = self._pick(kernels.direct.simplex.rank)(seen)
        vertex = self.vertices[worst]
        self._pick(kernels.direct.simplex.centroid)(self.vertices, worst, centre)

        reflect(centre, vertex, 1.0, lower, upper, reflected)
        reflected_value = yield reflected
        reflected_seen = reflected_value if jitter is None else reflected_value - jitter(1)[0]
        if reflected_seen < seen[best]:
            factor = self._expansion
        elif reflected_seen < seen[second_worst]:
            vertex[:], self.values[worst] = reflected, reflected_value
            return
        else:
            factor = self._contraction if reflected_seen < seen[worst] else -self._contraction

        reflect(centre, vertex, factor, lower, upper, trial)
        trial_value = yield trial
        trial_seen = trial_value if jitter is None else trial_value - jitter(1)[0]
        if factor > 1 and trial_seen >= reflected_seen:
            vertex[:], self.values[worst] = reflected, reflected_value
        elif trial_seen <= reflected_seen if factor > 0 else trial_seen < seen[worst]:
            vertex[:], self.values[worst] = trial, trial_value
        else:
            yield from self._shrink(best)

    def spread(self) -> tuple[int, float, float]:
        """The index of the best vertex, its value, and how far the worst value lies above it."""
        best, _, worst = self._pick(kernels.direct.simplex.rank)(self.values)
        lowest = self.values.item(best)
        return best, lowest, self.values.item(worst) - lowest

    def extent(self, best: int, floor: Array) -> float:
        """The largest distance from vertex `best` along an axis, relative to its size there or to `floor`."""
        return self._pick(kernels.direct.simplex.extent)(self.vertices, best, floor)

    def _shrink(self, best: int) -> Steps[None]:
        others = np.arange(self.values.size) != best
        kept = self.vertices[best]
        self.vertices[others] = kept + self._shrinkage * (self.vertices[others] - kept)
        self.values[others] = yield Points(self.vertices[others])
