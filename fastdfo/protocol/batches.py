"""Batches: points that can be evaluated side by side."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]


@dataclass(frozen=True, slots=True)
class Points:
    """A batch written out: one point in each row."""

    rows: Array

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[Array]:
        """Each point, as a fresh array."""
        return map(np.ndarray.copy, self.rows)

    def point(self, k: int) -> Array:
        """Point k, as a fresh array."""
        return self.rows[k].copy()

    def dense(self) -> Array:
        return self.rows

    def take(self, which: slice | Indices) -> "Points":
        return Points(self.rows[which])


@dataclass(frozen=True, slots=True)
class Probes:
    """A lazy batch: point k is `base` with variable `indices[k]` set to `coordinates[k]`."""

    base: Array
    indices: Indices
    coordinates: Array

    def __len__(self) -> int:
        return len(self.indices)

    def __iter__(self) -> Iterator[Array]:
        """Each point, as a fresh array."""
        copy = self.base.copy
        for index, coordinate in zip(self.indices.tolist(), self.coordinates.tolist(), strict=True):
            x = copy()
            x[index] = coordinate
            yield x

    def point(self, k: int) -> Array:
        """Point k, as a fresh array."""
        x = self.base.copy()
        x[self.indices[k]] = self.coordinates[k]
        return x

    def dense(self) -> Array:
        rows = np.tile(self.base, (len(self), 1))
        rows[np.arange(len(self)), self.indices] = self.coordinates
        return rows

    def take(self, which: slice | Indices) -> "Probes":
        return Probes(self.base, self.indices[which], self.coordinates[which])


Batch = Points | Probes


class Evaluated(NamedTuple):
    """Points, with a value for each and, in a run that has outputs, a row of those (NaN for a failure)."""

    points: Batch
    values: Array
    outputs: Array | None = None

    def take(self, which: slice | Indices) -> "Evaluated":
        outputs = None if self.outputs is None else self.outputs[which]
        return Evaluated(self.points.take(which), self.values[which], outputs)


def as_batch(request: Array | Batch) -> Batch:
    """A batch as it is, or a single point as a batch of one."""
    return Points(request[None]) if isinstance(request, np.ndarray) else request
