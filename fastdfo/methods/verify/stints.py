"""When a descent that has not ended is worth an audit."""

import math

STINT = 12  # times n + 1 evaluations, or as many rounds as they would fill
LITTLE = 5.0  # in noise levels
CRAWL = 0.2  # of the reduction in the stint before


class Stints:
    """A descent with wrong scales, or on an edge or a kink, may crawl on for the whole budget."""

    def __init__(self, n: int, batch_size: int, value: float) -> None:
        self.length = STINT * max(n + 1, batch_size) * min(math.sqrt(batch_size), 2.0)
        self.left = self.length  # evaluations. Whoever watches the descent counts them off.
        self.awaits_noise = False  # whether to pause once the descent has found some
        self.reduction = math.inf  # in the last stint
        self._value, self._rest, self._resting = value, 1, 1

    def is_due(self, value: float) -> bool:
        """End a stint at that value."""
        before, self.reduction = self.reduction, self._value - value
        self._value, self.left, self._resting = value, self.length, self._resting - 1
        return self._resting < 0 and not 0 < self.reduction < CRAWL * before

    def is_lost_in(self, level: float, value: float) -> bool:
        """Whether the stint that ends at that value has gained little beside noise of that level."""
        return self._value - value < LITTLE * level

    def rest(self, value: float) -> None:
        """After an audit that found nothing better than the descent does, wait longer for the next."""
        self._value, self._rest = value, 2 * self._rest + 1
        self._resting = self._rest
