"""What a journal holds, built up from its lines, which must fit together."""

import math
from array import array
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from fastdfo.protocol.batches import Array, Batch, Indices, Points, Probes
from fastdfo.protocol.evaluation import Evaluation, Failure
from fastdfo.run.journal import fields, lines
from fastdfo.run.journal.ending import Ending, read_ending
from fastdfo.run.journal.errors import BadLine
from fastdfo.run.journal.fields import Line

LARGEST_BATCH = 2**53  # every JSON reader holds whole numbers up to this
MOST_OUTPUTS_HELD = 2**24  # in all; later ones stay in the file until they are needed
KINDS = ("plain", "fit", "constrained", "constrained fit")


class Unread(float):
    """A value whose outputs were left in the file, on the line that starts at `offset`."""

    __slots__ = ("offset", "violation")
    offset: int
    violation: float


class Entry:
    """One request of the method, a batch or a single point, with those of its values that were recorded."""

    __slots__ = ("_coordinates", "_indices", "_positions", "_values", "base", "first", "size")

    def __init__(self, first: int, size: int, base: Array | None) -> None:
        self.first, self.size, self.base = first, size, base
        self._positions, self._indices, self._coordinates = array("q"), array("q"), array("d")
        self._values: list[float] = []

    def __len__(self) -> int:
        return len(self._values)

    def add(self, position: int, value: float, coordinates: Iterable[float], index: int = 0) -> None:
        """Add a point in full, or the one coordinate of a probe."""
        self._positions.append(position)
        self._values.append(value)
        self._coordinates.extend(coordinates)
        self._indices.append(index)

    def in_order(self) -> tuple[Indices, Batch, list[float]]:
        """The recorded positions in the batch, rising, and their points and values. There must be some."""
        positions, coordinates = np.asarray(self._positions), np.asarray(self._coordinates)
        points: Batch
        if self.base is None:
            points = Points(coordinates.reshape(len(self), -1))
        else:
            points = Probes(self.base, np.asarray(self._indices), coordinates)
        if len(self) == 1:
            return positions, points, self._values
        order = np.argsort(positions)
        return positions[order], points.take(order), [self._values[k] for k in order.tolist()]


class Contents:
    """The problem that a journal belongs to, and its entries."""

    def __init__(self, version: int, n: int, problem: Line) -> None:
        self.version = version
        self.x0 = fields.vector(problem, "x0", n)
        self.lower = fields.vector(problem, "lower", n, -math.inf)
        self.upper = fields.vector(problem, "upper", n, math.inf)
        self.kind: Any = problem.get("kind") if version > 1 else "plain"
        if self.kind not in KINDS:
            raise fields.wrong(problem, "kind", f"one of {', '.join(KINDS)}")
        self.given = problem.get("given", {}) if version > 1 else {}  # fingerprints, by name
        if not isinstance(self.given, dict):
            raise fields.wrong(problem, "given", "an object")
        self.entries: list[Entry] = []
        self.restarted_at: int | None = None  # the number of entries above the last restart
        self.count = 0  # of evaluations
        self.output_count: int | None = None  # of each that has any
        self.sizes: list[int] | None = None  # how they split among the user's functions
        self.ending: Ending | None = None  # if nothing was recorded after it
        self.only_failures = True
        self.amended = False  # somebody has vouched for a line in place of its checksum
        self._open: Entry | None = None  # a batch that lacks values
        self._filled: set[int] = set()
        self._check(problem, lambda: lines.checksum((), self.x0, self.lower, self.upper))

    def add(self, line: Line, offset: int) -> None:
        """Add the line that starts at `offset` in the file."""
        self.ending = None
        if "k" in line:
            self._add_evaluation(line, offset)
        elif "batch" in line:
            self._add_batch(line)
        elif "end" in line:
            self.ending = read_ending(line, self.count)
        elif "restart" in line:
            fields.whole(line, "restart", self.count, self.count)
            self.restarted_at, self._open = len(self.entries), None
        else:
            raise BadLine('it has none of the fields "k", "batch", "restart" and "end"')

    def _add_batch(self, line: Line) -> None:
        if self._open is not None:
            raise BadLine("a batch begins, but lines are missing from the one before")
        size = fields.whole(line, "batch", 1, LARGEST_BATCH)
        base = self._point(line, "base") if "base" in line else None
        self._check(line, lambda: lines.checksum((size,), *([] if base is None else [base])))
        self._begin(size, base)

    def _begin(self, size: int, base: Array | None) -> Entry:
        self._open, self._filled = Entry(self.count, size, base), set()
        self.entries.append(self._open)
        return self._open

    def _add_evaluation(self, line: Line, offset: int) -> None:
        entry = self._begin(1, None) if self._open is None else self._open
        try:
            k = fields.whole(line, "k", entry.first, entry.first + entry.size - 1)
        except BadLine as fault:
            raise BadLine(f"{fault}, so lines may be missing or out of order") from None
        if k in self._filled:
            raise BadLine(f"evaluation {k} is recorded twice")
        value = lines.read_value(line) if self.version > 1 or "crc" in line else fields.any_number(line, "f")
        point = self._point(line, "x") if entry.base is None else self._probe(line)
        self._check(line, lambda: lines.evaluation_checksum(k, point, value))
        held = self._as_held(value, offset) if isinstance(value, Evaluation) else value
        if isinstance(value, Evaluation) and "sizes" in line:
            self.sizes = fields.sizes(line, value.outputs.size)
        if isinstance(point, tuple):
            entry.add(k - entry.first, held, point[1:], point[0])
        else:
            entry.add(k - entry.first, held, array("d", point.tobytes()))
        self._filled.add(k)
        self.only_failures &= type(value) is Failure
        self.count += 1
        if len(entry) == entry.size:
            self._open = None

    def _as_held(self, value: Evaluation, offset: int) -> float:
        size = value.outputs.size
        if self.kind == "plain":
            raise BadLine('it has "outputs", but the problem is no fit and has no constraints')
        if self.output_count not in (None, size):
            raise BadLine(f"it has {size} outputs, but the lines above have {self.output_count}")
        self.output_count = size
        if self.count * size <= MOST_OUTPUTS_HELD:
            return value
        unread = Unread(value)
        unread.offset, unread.violation = offset, value.violation
        return unread

    def _point(self, line: Line, key: str) -> Array:
        x = fields.vector(line, key, self.x0.size)
        if ((x < self.lower) | (x > self.upper)).any():
            raise BadLine(f'"{key}" lies outside the bounds')
        return x

    def _probe(self, line: Line) -> tuple[int, float]:
        i, xi = fields.whole(line, "i", 0, self.x0.size - 1), fields.number(line, "xi")
        if not self.lower[i] <= xi <= self.upper[i]:
            raise BadLine('"xi" lies outside the bounds')
        return i, xi

    def _check(self, line: Line, checksum: Callable[[], int]) -> None:
        if "crc" not in line:
            if self.version > 1:
                raise fields.wrong(line, "crc", "the checksum of the line's numbers")
        elif line["crc"] is None:
            self.amended = True
        elif line["crc"] != checksum():
            raise BadLine(
                'its numbers do not match its "crc", so one has changed since it was written '
                '(if that was meant, set "crc" to null)'
            )
