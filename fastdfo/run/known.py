"""Evaluations made before the method started: the user's `known`, and a journal's after a restart."""

import math
from reprlib import repr as brief
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastdfo import checks
from fastdfo.batches import Array, Batch, Evaluated, Points
from fastdfo.warn import warn

# The method is handed at most this many coordinates (64 MB): enough for a full model in 1,000 variables.
MOST_NUMBERS_FOR_METHOD = 2**23

Hashes = NDArray[np.uint64]


def read_known(known: Any, lower: Array, upper: Array) -> list[Evaluated]:
    """Those of the user's earlier evaluations that lie within the bounds."""
    if known is None:
        return []
    if not isinstance(known, tuple | list) or len(known) != 2:
        raise TypeError(f"known must be a pair (X, F), such as (history.x, history.fun), not {brief(known)}.")
    n = lower.size
    rows, values = (
        checks.real_array("X in known", known[0]),
        checks.real_array("F in known", known[1]).ravel(),
    )
    if rows.ndim < 2 and rows.size == values.size * n and (n == 1 or values.size <= 1):
        rows = rows.reshape(values.size, n)
    if rows.shape != (values.size, n):
        raise ValueError(
            f"known must have a row of X for each value in F. With {values.size} values and {n} variables, "
            f"X needs the shape {(values.size, n)}, not {rows.shape}."
        )
    if not np.isfinite(rows).all():
        raise ValueError(f"X in known must be finite. Drop row {np.isfinite(rows).all(axis=1).argmin()}.")
    inside = ((lower <= rows) & (rows <= upper)).all(axis=1)
    if inside.size and not inside.any():
        warn("No point of known lies within the bounds, so the run starts from x0.")
    return [Evaluated(Points(rows[inside]), values[inside])] if inside.any() else []


class Known:
    """Earlier evaluations, found by their points. Probes stay lazy, and cost O(1) each to index."""

    def __init__(self, evaluations: list[Evaluated]) -> None:
        self._batches = [points for points, _ in evaluations]
        self._firsts = np.cumsum([0, *map(len, self._batches)])
        values = np.concatenate([values for _, values in evaluations])
        self.unbounded = bool((values == -math.inf).any())
        self._values = np.where(np.isfinite(values), values, math.inf)
        by_value = np.argsort(self._values, kind="stable")
        hashes = np.concatenate([_hashes(batch) for batch in self._batches])
        # A point that was evaluated several times stands once, with its lowest value.
        self._hashes, first = np.unique(hashes[by_value], return_index=True)
        self._owners = by_value[first]
        self._by_value = by_value[np.sort(first)]
        self.best_value = float(self._values[by_value[0]])
        self.best_point = self._point(by_value[0])

    def __len__(self) -> int:
        return self._owners.size

    def lowest(self) -> tuple[Array, Array]:
        """As many of the lowest points as a method can hold, in their own order, and their values."""
        chosen = np.sort(self._by_value[: max(1, MOST_NUMBERS_FOR_METHOD // self.best_point.size)])
        return np.array([self._point(k) for k in chosen]), self._values[chosen]

    def look_up(self, batch: Batch) -> Array:
        """The value of each point: +inf where it failed, and NaN where it is not known."""
        hashes = _hashes(batch)
        places = np.minimum(np.searchsorted(self._hashes, hashes), len(self) - 1)
        values = np.full(len(batch), math.nan)
        for k in np.flatnonzero(self._hashes[places] == hashes).tolist():
            owner = self._owners[places[k]]
            if np.array_equal(self._point(owner), batch.point(k)):
                values[k] = self._values[owner]
        return values

    def _point(self, k: Any) -> Array:
        block = int(np.searchsorted(self._firsts, k, side="right")) - 1
        return self._batches[block].point(int(k - self._firsts[block]))


def _hashes(batch: Batch) -> Hashes:
    """A hash of each point. It is a sum over the variables, so a probe's follows from its base's."""
    if isinstance(batch, Points):
        return _terms(batch.rows, np.arange(batch.rows.shape[1])).sum(axis=1)
    base = _terms(batch.base, np.arange(batch.base.size))
    return base.sum() - base[batch.indices] + _terms(batch.coordinates, batch.indices)


def _terms(coordinates: Array, indices: NDArray[np.int64]) -> Hashes:
    """SplitMix64's mix of each coordinate's bits and its index. Adding 0.0 makes -0.0 equal to 0.0."""
    bits: Any = (coordinates + 0.0).view(np.uint64) + (indices + 1).astype(np.uint64) * 0x9E3779B97F4A7C15
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EB
    return bits ^ (bits >> 31)
