"""What the searches have found: which of them lead to the same minimum, and the distinct minima."""

import numpy as np

from fastdfo.methods.compose import Best
from fastdfo.methods.estimate.finite_start import FLAT
from fastdfo.methods.global_search.multistart.search import Search
from fastdfo.protocol import rank
from fastdfo.protocol.batches import Array
from fastdfo.protocol.status import Status

# Lengths are in widths of the box.
NEAR = 0.03  # a search this close to a lower one is heading the same way
SAME = 1e-3  # minima this close are one
COARSE = 1e-3  # strides this short have located a minimum
SHORT = 0.05  # strides this short no longer leap between basins
# Recent falls in f, as shares of the gap to the leader.
HOPELESS = 0.03  # too slow to overtake it
SETTLED = 1e-4  # at the bottom, not creeping along a valley


def is_located(search: Search) -> bool:
    return search.outcome is not None or search.stride <= COARSE


class Basins:
    """The searches that have not run into the basin of a lower one, lowest first."""

    def __init__(self, width: Array) -> None:
        self.searches: list[Search] = []
        self._width = width
        self._near = NEAR
        self._noisy = False

    @property
    def leader(self) -> Search:
        return self.searches[0]

    def minima(self) -> list[Best]:
        """Those located so far. A plateau counts only if nothing is lower, and an infeasible end never."""
        located = [
            search for search in self.searches if is_located(search) and not rank(search.best.value)[0]
        ]
        return [search.best for search in located if search.outcome != FLAT or search is self.leader]

    def add(self, searches: list[Search]) -> None:
        self.searches = sorted(self.searches + searches, key=lambda search: rank(search.best.value))

    def drop_unsettled(self) -> None:
        """Forget the searches that will not be finished, unless they have all but stopped falling."""
        self.searches = [
            search
            for search in self.searches
            if search.outcome is not None or search.fall <= SETTLED * self._gap(search)
        ]

    def review(self, moved: list[Search]) -> None:
        """After these searches have moved, drop the higher of any two that have met."""
        self.searches.sort(key=lambda search: rank(search.best.value))
        outcomes = [search.outcome.status for search in moved if search.outcome is not None]
        if Status.NOISE_LIMIT in outcomes and not self._noisy:
            # What seemed to be minima close together may be one, blurred.
            self._noisy, self._near, moved = True, NEAR, self.searches.copy()
        for search in moved:
            if search in self.searches:
                self._merge(search)

    def cannot_win(self, search: Search) -> bool:
        """Whether it has slowed down too far above the leader to overtake it."""
        return search.stride <= SHORT and search.fall < HOPELESS * self._gap(search)

    def _gap(self, search: Search) -> float:
        # An infeasible point's value says nothing of the minimum that its search will reach.
        return 0.0 if rank(search.best.value)[0] else search.best.value - self.leader.best.value

    def _is_sharp(self, search: Search) -> bool:
        return is_located(search) and not self._noisy

    def _merge(self, search: Search) -> None:
        offsets = (np.array([other.best.x for other in self.searches]) - search.best.x) / self._width
        distances = np.sqrt(np.mean(offsets**2, axis=1))
        rank, close = self.searches.index(search), np.flatnonzero(distances <= 3 * self._near)
        for k in close[close != rank][::-1]:  # highest first, so that a deletion moves none that is to come
            lower, higher = (self.searches[i] for i in sorted((k, rank)))
            if distances[k] <= (SAME if self._is_sharp(higher) else self._near):
                self.searches.remove(higher)
                if higher is search:
                    return
            elif self._is_sharp(lower) and self._is_sharp(higher):
                # Minima lie closer together than was assumed.
                self._near = min(self._near, max(distances[k] / 3, SAME))
