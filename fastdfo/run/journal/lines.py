"""The lines of a journal, to bytes and back. `repr` of a float reads back to the same bits."""

import json
import math
import sys
from reprlib import repr as brief
from typing import Any

import numpy as np

from fastdfo.protocol.batches import Array, Batch, Probes
from fastdfo.run.journal.errors import BadLine

FORMAT = "fastdfo journal"
VERSION = 1

# JSON has no numbers for these. Python's `float` and JavaScript's `Number` both read the strings.
NOT_FINITE = ("NaN", "-NaN", "Infinity", "-Infinity")

Line = dict[str, Any]


def header_line(n: int) -> bytes:
    return _encode({"format": FORMAT, "version": VERSION, "n": n})


def problem_line(x0: Array, lower: Array, upper: Array) -> bytes:
    return _encode({"x0": x0.tolist(), "lower": _limits(lower), "upper": _limits(upper)})


def batch_line(batch: Batch) -> bytes:
    """The line that announces a batch; nothing for a single point."""
    if isinstance(batch, Probes):
        return _encode({"batch": len(batch), "base": batch.base.tolist()})
    return _encode({"batch": len(batch)}) if len(batch) > 1 else b""


def evaluation_line(k: int, batch: Batch, position: int, value: float) -> bytes:
    """Evaluation `k` of the run, which is the point at `position` in `batch`."""
    if isinstance(batch, Probes):
        point = f'"i":{batch.indices[position]},"xi":{float(batch.coordinates[position])!r}'
    else:
        point = f'"x":[{",".join(map(repr, batch.rows[position].tolist()))}]'
    return f'{{"k":{k},{point},"f":{_value_text(value)}}}\n'.encode()


def restart_line(count: int) -> bytes:
    return _encode({"restart": count})


def _encode(line: Line) -> bytes:
    return json.dumps(line, separators=(",", ":"), allow_nan=False).encode() + b"\n"


def _limits(side: Array) -> list[float | None] | None:
    if np.isinf(side).all():
        return None
    return [limit if math.isfinite(limit) else None for limit in side.tolist()]


def _value_text(value: float) -> str:
    if math.isfinite(value):
        return repr(value)
    sign = "-" if math.copysign(1, value) < 0 else ""
    return f'"{sign}{"NaN" if math.isnan(value) else "Infinity"}"'


def decode(text: bytes) -> Line | None:
    """The object on a line, or None if it is not JSON."""
    # Counting brackets first keeps deep nesting away from the parser's recursion.
    if text.count(b"{") > 8 or text.count(b"[") > 8:
        raise BadLine("it has more brackets than any line of a journal")
    try:
        line = json.loads(text.decode())
    except ValueError:
        return None
    if not isinstance(line, dict):
        raise BadLine("it is not a JSON object")
    return line


def whole(line: Line, key: str, low: int, high: int) -> int:
    """A field that is a whole number from `low` to `high`."""
    value: Any = line.get(key)
    if type(value) not in (int, float) or not low <= value <= high or value % 1:
        wanted = low if low == high else f"a whole number from {low} to {high}"
        raise _wrong(line, key, str(wanted))
    return int(value)


def number(line: Line, key: str) -> float:
    """A field that is a finite number."""
    value: Any = line.get(key)
    if type(value) not in (int, float) or not abs(value) <= sys.float_info.max:
        raise _wrong(line, key, "a finite number")
    return float(value)


def function_value(line: Line) -> float:
    return float(line["f"]) if line.get("f") in NOT_FINITE else number(line, "f")


def vector(line: Line, key: str, n: int, missing: float | None = None) -> Array:
    """A field that lists n finite numbers. If `missing` is given, null stands for it."""
    items = line.get(key)
    if items is None and missing is not None and key in line:
        return np.broadcast_to(missing, n)
    kinds = {int, float} if missing is None else {int, float, type(None)}
    if isinstance(items, list) and len(items) == n and set(map(type, items)) <= kinds:
        try:
            numbers = np.array(items, dtype=np.float64)
        except OverflowError:
            pass
        else:
            finite = np.isfinite(numbers)
            if missing is not None and n - finite.sum() == items.count(None):
                return np.where(finite, numbers, missing)
            if finite.all():
                return numbers
    raise _wrong(line, key, f"a list of {n} finite numbers")


def _wrong(line: Line, key: str, wanted: str) -> BadLine:
    return BadLine(f'"{key}" should be {wanted}, but is {brief(line[key]) if key in line else "missing"}')
