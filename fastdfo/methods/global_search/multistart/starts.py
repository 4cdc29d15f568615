"""Scattered samples, screened for the starts of local searches."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from fastdfo.methods.compose import Best
from fastdfo.methods.global_search.region import Box
from fastdfo.protocol import Evaluation, Steps, rank
from fastdfo.protocol.batches import Array, Points

MOST_KEPT = 2_000  # older points are forgotten, so that a long run's cost stays linear
SHARED_PER_VARIABLE = 10  # points handed to a search
MOST_AVERAGED = 8  # minima
ALREADY_TRIED = 1e-3  # in widths of the box


class Starts:
    """Samples of the box, each with its distance to the nearest lower point, in widths of the box.

    A sample with a lower point close by would only follow that point into its basin. The lowest of the
    others is the next start, as in multi-level single linkage (Rinnooy Kan and Timmer, 1987).
    """

    def __init__(
        self, box: Box, rng: np.random.Generator, inside: Callable[[Array], Array] = np.asarray
    ) -> None:
        """`inside` moves rows of points into the domain."""
        from scipy.stats import qmc  # here, since it is slow to import

        n = box.low.size
        self._inside = inside
        self.nfev = 0
        self._box, self._width, self._rng = box, box.width, rng
        self._sobol = qmc.Sobol(n, seed=int(rng.integers(2**63)))
        self._sobol.fast_forward(1)  # SciPy warns if a draw from the very beginning is no power of 2
        self._size = self._added = 0
        self._points, self._values = np.empty((MOST_KEPT, n)), [math.inf] * MOST_KEPT
        self._ranks = np.empty((2, MOST_KEPT))
        self._isolation = np.empty(MOST_KEPT)  # -1 for a point that is no candidate

    def sample(self, count: int, lowest: list[Array]) -> Steps[None]:
        """Evaluate `count` scattered points, and guesses from the `lowest` minima so far, the best first."""
        rows = self._box.low + self._width * self._sobol.random(count)
        if lowest:
            rows = np.vstack([rows, self._vary(lowest[0], count)])
        if len(lowest) >= 3:
            # Where minima are ripples on a bowl, the low ones surround its bottom.
            averaged = self._rng.integers(2, min(len(lowest), MOST_AVERAGED), endpoint=True)
            mean = np.mean(lowest[:averaged], axis=0)
            if self._distances(mean).min(initial=math.inf) > ALREADY_TRIED:
                rows = np.vstack([rows, mean])
        rows = self._inside(rows)
        values = yield Points(rows)
        self.nfev += len(rows)
        for x, value in zip(rows, values, strict=True):
            self.add(x, value, candidate=True)

    def add(self, x: Array, value: float, *, candidate: bool) -> None:
        """Note an evaluated point. One that a search has passed is no candidate, but screens others."""
        if value == math.inf:
            return
        distances, is_higher, isolation = self._distances(x), self._are_higher(value), self._kept()
        np.minimum(isolation, distances, out=isolation, where=is_higher)
        k = self._added % MOST_KEPT
        self._isolation[k] = distances.min(where=~is_higher, initial=math.inf) if candidate else -1.0
        self._points[k], self._values[k], self._ranks[:, k] = (
            x,
            value if isinstance(value, Evaluation) else float(value),
            rank(value),
        )
        self._added += 1
        self._size = min(self._added, MOST_KEPT)

    def take(self) -> Best | None:
        """The lowest isolated sample, or else the most isolated; None if all are used."""
        isolation = self._kept()
        if not (isolation >= 0).any():
            return None
        eligible = np.flatnonzero(isolation >= min(self._critical_distance(), isolation.max()))
        k = eligible[np.lexsort(self._ranks[::-1, eligible])[0]]
        isolation[k] = -1.0
        return Best(self._points[k].copy(), self._values[k])

    def withdraw(self, x: Array) -> None:
        """A point that gets a search some other way is no longer a candidate."""
        self._kept()[self._distances(x) == 0] = -1.0

    def around(self, start: Best) -> list[Best]:
        """`start` and the nearest higher points, which give a search its first model for nothing."""
        higher = np.flatnonzero(self._are_higher(start.value))
        nearest = higher[self._distances(start.x)[higher].argsort(kind="stable")]
        nearest = nearest[: SHARED_PER_VARIABLE * start.x.size]
        return [start, *(Best(self._points[k], self._values[k]) for k in nearest)]

    def _vary(self, x: Array, count: int) -> Array:
        """Copies of x with one variable drawn afresh: good guesses where variables act independently."""
        rows, axes = np.tile(x, (count, 1)), (np.arange(count) + self._rng.integers(x.size)) % x.size
        rows[np.arange(count), axes] = self._box.low[axes] + self._width[axes] * self._rng.random(count)
        return rows

    def _kept(self) -> Array:
        return self._isolation[: self._size]

    def _are_higher(self, value: float) -> NDArray[np.bool_]:
        (violations, values), violation = self._ranks[:, : self._size], rank(value)[0]
        return (violations > violation) | ((violations == violation) & (values > value))

    def _distances(self, x: Array) -> Array:
        offsets = (self._points[: self._size] - x) / self._width
        return np.sqrt(np.einsum("ij,ij->i", offsets, offsets))

    def _critical_distance(self) -> float:
        """The radius of a ball that holds three samples on average."""
        n = self._width.size
        return math.exp((math.lgamma(1 + n / 2) + math.log(3 / self.nfev)) / n) / math.sqrt(math.pi)
