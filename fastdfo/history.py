"""The record of a run's evaluations."""

from array import array
from bisect import bisect_right
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from fastdfo.batches import Array, Probes, as_batch
from fastdfo.plotting import plot_convergence
from fastdfo.protocol import Request

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_NUMBERS = 2**24  # 128 MB of coordinates


class History:
    """The evaluations of a run, in order. Get one from `Result.history` or `read_journal`.

    Attributes
    ----------
    fun : ndarray of shape (nfev,)
        Every value as it was returned, NaN and inf too.
    x : ndarray of shape (nfev, n) or None
        Every point, or None once ``nfev * n`` passes 2**24 (128 MB).
    """

    def __init__(self, n: int, values: Array, requests: list[Request] | None) -> None:
        self.fun = values
        self._n = n
        self._requests = requests  # the last one may reach past the values

    def __len__(self) -> int:
        return len(self.fun)

    def __repr__(self) -> str:
        return f"<History of {len(self)} evaluations>"

    @cached_property
    def x(self) -> Array | None:
        """Every point, or None if there are too many."""
        if self._requests is None or len(self) * self._n > MOST_NUMBERS:
            return None
        rows = [as_batch(request).dense() for request in _first_points(self._requests, len(self))]
        return np.concatenate([np.empty((0, self._n)), *rows])

    def point(self, k: int) -> Array:
        """The point of evaluation `k`, which may be at hand even when `x` is None.

        Parameters
        ----------
        k : int
            An index into `fun`.

        Returns
        -------
        ndarray of shape (n,)
            A fresh array.

        Raises
        ------
        LookupError
            If there is no such evaluation, or the run had too many points to keep in memory.
        """
        if not -len(self) <= k < len(self):
            raise IndexError(f"There is no evaluation {k} in a history of {len(self)}.")
        if self._requests is None:
            raise LookupError("This run had too many points to keep in memory. A journal records them all.")
        k %= len(self)
        block = bisect_right(self._firsts, k) - 1
        return as_batch(self._requests[block]).point(k - self._firsts[block])

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw every value, the best so far and the failed evaluations. Needs matplotlib.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        return plot_convergence(self.fun, ax)

    @cached_property
    def _firsts(self) -> list[int]:
        return np.cumsum([0, *map(_size, self._requests or ())])[:-1].tolist()


class Recorder:
    """Collects a history. Probes stay lazy, and all points are dropped once they fill too much memory."""

    def __init__(self, n: int) -> None:
        self.values = array("d")
        self._n = n
        self._requests: list[Request] | None = []
        self._room = MOST_NUMBERS

    def quickest_expect(self, budget: int) -> Callable[[Request], None]:
        """`expect`, without its count if so many evaluations cannot fill the room."""
        if self._requests is not None and self._n * budget <= MOST_NUMBERS:
            return self._requests.append
        return self.expect

    def expect(self, request: Request) -> None:
        """Note the points that the next values belong to."""
        if self._requests is None:
            return
        self._requests.append(request)
        if isinstance(request, np.ndarray):
            self._room -= self._n
        elif isinstance(request, Probes):
            self._room -= min(self._n + 2 * len(request), self._n * len(request))
        else:
            self._room -= request.rows.size
        if self._room < 0 and len(self.values) * self._n > MOST_NUMBERS:
            self._requests = None

    def forget_unanswered(self) -> None:
        """Stop expecting the points that have no value yet."""
        if self._requests is not None:
            self._requests[:] = _first_points(self._requests, len(self.values))

    def history(self) -> History:
        requests = None if self._requests is None else self._requests.copy()
        return History(self._n, np.array(self.values), requests)


def _size(request: Request) -> int:
    return 1 if isinstance(request, np.ndarray) else len(request)


def _first_points(requests: list[Request], count: int) -> list[Request]:
    """The requests, cut off after `count` points."""
    kept = []
    for request in requests:
        if count <= 0:
            break
        size = _size(request)
        kept.append(request if size <= count else as_batch(request).take(slice(count)))
        count -= size
    return kept
