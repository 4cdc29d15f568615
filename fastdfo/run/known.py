"""Evaluations made before the method started: the user's `known`, and a journal's after a restart."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastdfo.protocol import Evaluation
from fastdfo.protocol.batches import Array, Batch, Evaluated, Points
from fastdfo.run.objective import Objective

# The method is handed at most this many coordinates (64 MB): enough for a full model in 1,000 variables.
MOST_NUMBERS_FOR_METHOD = 2**23

Hashes = NDArray[np.uint64]


class Known:
    """Earlier evaluations, found by their points. Probes stay lazy, and cost O(1) each to index."""

    def __init__(self, evaluations: list[Evaluated], objective: Objective) -> None:
        self._batches = [evaluated.points for evaluated in evaluations]
        self._firsts = np.cumsum([0, *map(len, self._batches)])
        values = [value for evaluated in evaluations for value in objective.values_of(evaluated)]
        self.unbounded = -math.inf in values
        self._values = [value if math.isfinite(value) else math.inf for value in values]
        key = objective.rank if objective.has_outputs else float
        best_first = np.array(sorted(range(len(values)), key=lambda k: key(self._values[k])))
        hashes = np.concatenate([_hashes(batch) for batch in self._batches])
        # A point that was evaluated several times stands once, with its best value.
        self._hashes, first = np.unique(hashes[best_first], return_index=True)
        self._owners = best_first[first]
        self._best_first = best_first[np.sort(first)]
        self.best_value, self.best_point = self._values[best_first[0]], self._point(best_first[0])

    def __len__(self) -> int:
        return self._owners.size

    def best(self) -> tuple[Array, list[float]]:
        """As many of the best points as a method can hold, in their own order, and their values."""
        outputs = self.best_value.outputs.size if isinstance(self.best_value, Evaluation) else 0
        most = max(1, MOST_NUMBERS_FOR_METHOD // (self.best_point.size + outputs))
        chosen = np.sort(self._best_first[:most])
        return np.array([self._point(k) for k in chosen]), [self._values[k] for k in chosen]

    def look_up(self, batch: Batch) -> list[float]:
        """The value of each point: +inf where it failed, and NaN where it is not known."""
        hashes = _hashes(batch)
        places = np.minimum(np.searchsorted(self._hashes, hashes), len(self) - 1)
        values = [math.nan] * len(batch)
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
