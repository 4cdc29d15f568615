"""Where the fields are among the variables, and their smooth modes, from the coarsest on."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastdfo.protocol.batches import Array, Indices
from fastdfo.protocol.parts import Grid

SHORT_AXIS = 4  # one with no more entries holds components, such as two controls, and not samples
MOST_MODES, MOST_NUMBERS = 600, 2 * 10**7  # the second is for all their entries


class Field(NamedTuple):
    """The variables at `places` sample a function on a grid of that shape, in C order."""

    places: Indices
    shape: tuple[int, ...]

    def among(self, n: int, entries: Array) -> Array:
        """The direction among all n variables that has those entries on the field."""
        direction = np.zeros(n)
        direction[self.places] = entries.ravel()
        return direction


def fields_on(grid: Grid) -> list[Field]:
    """One for each component, if some axes are short."""
    places = grid.first + np.arange(math.prod(grid.shape)).reshape(grid.shape)
    shape = tuple(size for size in grid.shape if size > SHORT_AXIS)
    short_first = np.argsort([size > SHORT_AXIS for size in grid.shape], kind="stable")
    return [Field(row, shape) for row in places.transpose(short_first).reshape(-1, math.prod(shape))]


def product(factors: Iterable[ArrayLike]) -> Array:
    """The array that has one factor along each axis."""
    return reduce(np.multiply.outer, factors, np.ones(()))


def arch(size: int) -> Array:
    """Half a wave, which vanishes at both ends."""
    return np.sin(np.linspace(0.0, np.pi, size))


class _Polynomials:
    """Those that are orthogonal on an axis's points, by Lanczos's method. Each has entries of at most 1.

    Unlike waves, they suit a field's edges whether f holds those fast or leaves them free.
    """

    def __init__(self, size: int) -> None:
        self._places = np.linspace(-1.0, 1.0, size)
        self._rows = np.full((1, size), size**-0.5)

    def of_degree(self, degree: int) -> Array:
        if degree >= (count := len(self._rows)):
            wanted = min(max(degree + 1, count + count // 2), self._places.size)
            rows = self._rows = np.pad(self._rows, ((0, wanted - count), (0, 0)))
            for k in range(count, wanted):
                row = self._places * rows[k - 1]
                for _ in range(2):  # twice, against rounding
                    row -= rows[:k] @ row @ rows[:k]
                rows[k] = row / np.linalg.norm(row)
        return self._rows[degree] / np.abs(self._rows[degree]).max()


@dataclass(frozen=True, eq=False)
class Layout:
    """Some of n variables sample `fields`. The others are scalars, and each is a mode of its own."""

    n: int
    fields: list[Field]

    @cached_property
    def scalars(self) -> Indices:
        is_scalar = np.ones(self.n, bool)
        for field in self.fields:
            is_scalar[field.places] = False
        return np.flatnonzero(is_scalar)

    @property
    def most_modes(self) -> int:
        return min(self.n, MOST_MODES, MOST_NUMBERS // self.n)

    def count(self, degree: int, degree_on_a_grid: int) -> int:
        """The number of modes up to that degree: the first if every field is a line."""
        degree = degree if all(len(field.shape) == 1 for field in self.fields) else degree_on_a_grid
        return self.scalars.size + sum(norm <= degree + 0.5 for norm, *_ in self._order)

    def modes(self, first: int, last: int) -> Array:
        """Those modes as rows, each with entries of at most 1."""
        rows = np.zeros((last - first, self.n))
        for row, k in zip(rows, range(first, last), strict=True):
            if k < self.scalars.size:
                row[self.scalars[k]] = 1.0
            else:
                _, field, degrees = self._order[k - self.scalars.size]
                along = zip(field.shape, degrees, strict=True)
                row[field.places] = product(self._axes[size].of_degree(d) for size, d in along).ravel()
        return rows

    @cached_property
    def _axes(self) -> dict[int, _Polynomials]:
        return {size: _Polynomials(size) for field in self.fields for size in field.shape}

    @cached_property
    def _order(self) -> list[tuple[float, Field, list[int]]]:
        """The norm of each mode's degrees, its field, and the degrees."""
        order, most = [], 2 * MOST_MODES  # since a level looks beyond itself
        for field in self.fields:
            degrees = np.indices(np.minimum(field.shape, most).tolist()).reshape(len(field.shape), -1).T
            norms = np.linalg.norm(degrees, axis=1)
            order += [
                (float(norms[k]), field, degrees[k].tolist()) for k in norms.argsort(kind="stable")[:most]
            ]
        return sorted(order, key=lambda mode: mode[0])
