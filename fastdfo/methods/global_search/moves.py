"""The moves that annealing proposes."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from fastdfo.methods.global_search.region import Box
from fastdfo.protocol.batches import Array

VARIABLE_STEPS = ("reset", "step-down")
HIGHEST_LEVEL = 10
# A base length settles where two moves in five are accepted.
GROWTH, SHRINKAGE = 1.3, 1.3 ** (-2 / 3)
LONGEST, SHORTEST = 0.5, 1e-14  # in widths of the box
REDRAWS = 10


def uniforms(rng: np.random.Generator) -> Iterator[float]:
    """Endless draws from [0, 1), made in blocks for speed."""
    while True:
        yield from rng.random(256).tolist()


class Ladder:
    """The variable step: `level` multiplies the base length, and climbs while moves fail to improve."""

    def __init__(self, rule: str | None) -> None:
        self.rule = rule
        self.level = 1

    def update(self, improved: bool) -> None:
        if self.rule is None:
            return
        if not improved:
            self.level = self.level % HIGHEST_LEVEL + 1
        else:
            self.level = max(self.level - 1, 1) if self.rule == "step-down" else 1


class Moves:
    """Symmetric moves within a box: of each variable in turn, then of all together.

    Each of these n + 1 kinds has its own base length. Steps are Cauchy distributed, so that a cold walk
    still makes some long jumps.
    """

    def __init__(
        self, box: Box, rng: np.random.Generator, variable_step: str | None = None, tabu: int = 0
    ) -> None:
        self._rng, self._uniforms = rng, uniforms(rng)
        self._n = self._kind = box.low.size
        self._lengths = np.full(self._n + 1, LONGEST)
        self._ladder = Ladder(variable_step)
        self._recent: deque[Array] = deque(maxlen=tabu)
        self.confine(box)

    def confine(self, box: Box) -> None:
        self.box, self._width = box, box.width

    def propose(self, x: Array) -> Array:
        """The next trial point. A tabu one is drawn again, twice as far each time."""
        self._kind = (self._kind + 1) % (self._n + 1)
        for redraw in range(REDRAWS):  # capped, since a long list can cover the whole box
            trial = self._draw(x, self._ladder.level * 2**redraw)
            if not (self._recent and self._is_tabu(trial)):
                break
        return trial

    def learn(self, x: Array, *, accepted: bool, improved: bool) -> None:
        """Note the fate of the last proposal, made from `x`."""
        # Longer steps fail more often by design, so they have less say in the base length.
        factor = GROWTH if accepted else SHRINKAGE ** (1 / self._ladder.level)
        self._lengths[self._kind] = min(max(self._lengths.item(self._kind) * factor, SHORTEST), LONGEST)
        self._ladder.update(improved)
        if accepted:
            self._recent.append(x)

    def _draw(self, x: Array, multiple: int) -> Array:
        i = self._kind
        length = multiple * self._lengths.item(i) * math.tan(math.pi * (next(self._uniforms) - 0.5))
        if i == self._n:
            shape = self._lengths[:-1] * self._width
            stride = length / (LONGEST * math.sqrt(i))
            trial = x + stride * shape * self._rng.standard_normal(i)
            inside = not np.count_nonzero((trial < self.box.low) | (trial > self.box.high))
            return trial if inside else self.box.reflect(trial)
        # `Box.reflect` for one variable, in floats: NumPy would double the time of a move.
        low, high, width = self.box.low.item(i), self.box.high.item(i), self._width.item(i)
        moved = x.item(i) + length * width
        trial = x.copy()
        trial[i] = (
            moved if low <= moved <= high else max(high - abs((moved - low) % (2 * width) - width), low)
        )
        return trial

    def _is_tabu(self, trial: Array) -> bool:
        """Real points never recur exactly, so a state covers half a base length on every side."""
        near = np.abs(np.array(self._recent) - trial) < 0.5 * self._lengths[:-1] * self._width
        return bool(near.all(axis=1).any())
