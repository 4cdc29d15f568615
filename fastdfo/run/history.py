"""The record of a run's evaluations."""

from bisect import bisect_right
from functools import cached_property

import numpy as np

from fastdfo.batches import Array, Points, Probes
from fastdfo.protocol import Request

MOST_NUMBERS = 2**24  # 128 MB of coordinates


class History:
    """The evaluations of a run, in order.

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
        if self._requests is None or len(self) * self._n > MOST_NUMBERS:
            return None
        blocks = [np.empty((0, self._n))]
        for request, first in zip(self._requests, self._firsts, strict=True):
            batch = Points(request[None]) if isinstance(request, np.ndarray) else request
            blocks.append(batch.take(slice(max(len(self) - first, 0))).dense())
        return np.concatenate(blocks)

    def point(self, k: int) -> Array:
        """The point of evaluation `k`, which may be at hand even when `x` is None.

        Parameters
        ----------
        k : int
            An index into `fun`.

        Returns
        -------
        ndarray of shape (n,)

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
        request = self._requests[block]
        return request.copy() if isinstance(request, np.ndarray) else request.point(k - self._firsts[block])

    @cached_property
    def _firsts(self) -> list[int]:
        sizes = [1 if isinstance(request, np.ndarray) else len(request) for request in self._requests or ()]
        return np.cumsum([0, *sizes])[:-1].tolist()


class Recorder:
    """Collects a history. Probes stay lazy, and all points are dropped once they fill too much memory."""

    def __init__(self, n: int) -> None:
        self.values: list[float] = []
        self._n = n
        self._requests: list[Request] | None = []
        self._room = MOST_NUMBERS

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

    def history(self) -> History:
        requests = None if self._requests is None else self._requests.copy()
        return History(self._n, np.array(self.values, dtype=np.float64), requests)
