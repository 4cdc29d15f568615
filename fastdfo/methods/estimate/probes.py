"""The first probe of each variable, taken again until it tells something."""

import math
from abc import ABC, abstractmethod

import numpy as np

from fastdfo.methods.estimate.noise import inwards
from fastdfo.protocol import Steps
from fastdfo.protocol.batches import Array, Indices, Mask

WIDENING, SHORTENING = 1e3, 0.1
MOST_RETRIES = 8


class Prober(ABC):
    """Widens a probe that changes nothing, and turns and shortens one that fails or meets a sentinel value.

    A subclass knows what an answer is. A probe's effect is its change in the outputs, relative to them.
    """

    no_effect: float
    too_much: float

    def __init__(self, x: Array, box: tuple[Array, Array], moves: Array, widest: Array | float) -> None:
        self.x, self.moves, self._box, self._widest = x, moves, box, widest
        self.effects, self.failed = np.full(x.size, math.inf), np.zeros(x.size, bool)

    def run(self, pending: Mask | None = None) -> Steps[None]:
        """Probe those variables, or all. `moves` are then the last ones, and `failed` marks the useless."""
        pending, has_failed = ~self.failed if pending is None else pending, self.failed.copy()
        for retry in range(MOST_RETRIES + 1):
            before, moves = self.effects, self.moves
            self.effects = effects = yield from self.ask(pending.nonzero()[0], retry)
            self.failed = failed = pending & ~(effects <= self.too_much) & ~self.is_only_steep(before, retry)
            has_failed |= failed
            wanted = self.wanted_factors(has_failed)
            if retry == MOST_RETRIES or not np.count_nonzero(failed | (wanted != 1)):
                return
            longer = np.minimum(wanted * np.abs(moves), np.maximum(self._widest, np.abs(moves)))
            resized = inwards(self.x, np.copysign(longer, moves), *self._box)
            is_resized = (np.abs(resized) > 2 * np.abs(moves)) | (wanted < 0.5)
            if not np.count_nonzero(pending := failed | is_resized):
                return
            turned = self.turned(np.where(self.shortens(retry), SHORTENING, 1.0))
            self.moves = np.where(failed, turned, np.where(is_resized, resized, moves))

    def turned(self, share: Array | float) -> Array:
        """That share of each move, the other way. Where a bound is there, a shorter move the same way."""
        turned = np.clip(-share * self.moves, self._box[0] - self.x, self._box[1] - self.x)
        return np.where(np.abs(turned) > 0.01 * np.abs(self.moves), turned, SHORTENING * self.moves)

    def wanted_factors(self, has_failed: Mask) -> Array:
        is_idle = (self.effects <= self.no_effect) & (15 * np.abs(self.moves) < self._widest) & ~has_failed
        return np.where(is_idle, WIDENING, 1.0)

    def shortens(self, retry: int) -> Mask | bool:
        """The other side is tried at the same length first."""
        return retry % 2 == 1

    def is_only_steep(self, before: Array, retry: int) -> Mask:
        """A huge effect that fell when its probe was shortened is no sentinel value."""
        return (5 * self.effects < before) & (before < math.inf) & (retry % 2 == 0)

    @abstractmethod
    def ask(self, which: Indices, retry: int) -> Steps[Array]:
        """Evaluate those `moves` and keep the answers. Returns the effects of all, with inf for a failure."""
