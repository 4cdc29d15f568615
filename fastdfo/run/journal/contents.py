"""What a journal holds, built up from its lines, which must fit together."""

import math
from array import array

import numpy as np

from fastdfo.protocol.batches import Array, Batch, Evaluated, Indices, Points, Probes
from fastdfo.run.journal import lines
from fastdfo.run.journal.errors import BadLine
from fastdfo.run.journal.lines import Line

LARGEST_BATCH = 2**53  # every JSON reader holds whole numbers up to this


class Entry:
    """One request of the method, a batch or a single point, with those of its values that were recorded."""

    __slots__ = ("_coordinates", "_indices", "_positions", "_values", "base", "first", "size")

    def __init__(self, first: int, size: int, base: Array | None) -> None:
        self.first, self.size, self.base = first, size, base
        self._positions, self._indices = array("q"), array("q")
        self._values, self._coordinates = array("d"), array("d")

    def __len__(self) -> int:
        return len(self._values)

    def add(self, position: int, value: float, coordinates: list[float], index: int = 0) -> None:
        """Add a point in full, or the one coordinate of a probe."""
        self._positions.append(position)
        self._values.append(value)
        self._coordinates.extend(coordinates)
        self._indices.append(index)

    def in_order(self) -> tuple[Indices, Evaluated]:
        """The recorded positions in the batch, rising, and the evaluations there. There must be some."""
        positions, coordinates = np.asarray(self._positions), np.asarray(self._coordinates)
        points: Batch
        if self.base is None:
            points = Points(coordinates.reshape(len(self), -1))
        else:
            points = Probes(self.base, np.asarray(self._indices), coordinates)
        order = np.argsort(positions) if len(self) > 1 else slice(None)
        return positions[order], Evaluated(points, np.asarray(self._values)).take(order)


class Contents:
    """The problem that a journal belongs to, and its entries."""

    def __init__(self, n: int, problem: Line) -> None:
        self.x0 = lines.vector(problem, "x0", n)
        self.lower = lines.vector(problem, "lower", n, -math.inf)
        self.upper = lines.vector(problem, "upper", n, math.inf)
        self.entries: list[Entry] = []
        self.restarted_at: int | None = None  # the number of entries above the last restart
        self.count = 0  # of evaluations
        self._open: Entry | None = None  # a batch that lacks values
        self._filled: set[int] = set()

    def add(self, line: Line) -> None:
        if "k" in line:
            self._add_evaluation(line)
        elif "batch" in line:
            self._add_batch(line)
        elif "restart" in line:
            lines.whole(line, "restart", self.count, self.count)
            self.restarted_at, self._open = len(self.entries), None
        else:
            raise BadLine('it has none of the fields "k", "batch" and "restart"')

    def _add_batch(self, line: Line) -> None:
        if self._open is not None:
            raise BadLine("a batch begins, but lines are missing from the one before")
        size = lines.whole(line, "batch", 1, LARGEST_BATCH)
        self._begin(size, self._point(line, "base") if "base" in line else None)

    def _begin(self, size: int, base: Array | None) -> Entry:
        self._open, self._filled = Entry(self.count, size, base), set()
        self.entries.append(self._open)
        return self._open

    def _add_evaluation(self, line: Line) -> None:
        entry = self._begin(1, None) if self._open is None else self._open
        try:
            position = lines.whole(line, "k", entry.first, entry.first + entry.size - 1) - entry.first
        except BadLine as fault:
            raise BadLine(f"{fault}, so lines may be missing or out of order") from None
        if position in self._filled:
            raise BadLine(f"evaluation {entry.first + position} is recorded twice")
        value = lines.function_value(line)
        if entry.base is None:
            entry.add(position, value, self._point(line, "x").tolist())
        else:
            i, xi = lines.whole(line, "i", 0, self.x0.size - 1), lines.number(line, "xi")
            if not self.lower[i] <= xi <= self.upper[i]:
                raise BadLine('"xi" lies outside the bounds')
            entry.add(position, value, [xi], i)
        self._filled.add(position)
        self.count += 1
        if len(entry) == entry.size:
            self._open = None

    def _point(self, line: Line, key: str) -> Array:
        x = lines.vector(line, key, self.x0.size)
        if ((x < self.lower) | (x > self.upper)).any():
            raise BadLine(f'"{key}" lies outside the bounds')
        return x


def evaluations(entries: list[Entry]) -> list[Evaluated]:
    return [entry.in_order()[1] for entry in entries if len(entry)]
