"""The fields of a journal's line: numbers and arrays as JSON holds them, and checked on the way back."""

import base64
import math
import sys
from reprlib import repr as brief
from typing import Any

import numpy as np

from fastdfo.protocol.batches import Array
from fastdfo.protocol.evaluation import MOST_OUTPUTS
from fastdfo.run.journal.errors import BadLine

# JSON has no numbers for these. Python's `float` and JavaScript's `Number` both read the strings.
NOT_FINITE = ("NaN", "-NaN", "Infinity", "-Infinity")
# More outputs are packed, which takes half the room and a small part of the time.
MOST_OUTPUTS_SPELT_OUT = 32

Line = dict[str, Any]


def value_text(value: float) -> str:
    """`repr` of a float reads back to the same bits."""
    if math.isfinite(value):
        return repr(float(value))
    sign = "-" if math.copysign(1, value) < 0 else ""
    return f'"{sign}{"NaN" if math.isnan(value) else "Infinity"}"'


def vector_text(numbers: Array) -> str:
    return f"[{','.join(map(repr, numbers.tolist()))}]"


def outputs_text(outputs: Array) -> str:
    if outputs.size <= MOST_OUTPUTS_SPELT_OUT and np.isfinite(outputs).all():
        return vector_text(outputs)
    return f'"{packed(outputs, "<f8")}"'


def packed(numbers: np.ndarray, dtype: str) -> str:
    return base64.b64encode(numbers.astype(dtype, copy=False).tobytes()).decode()


def unpacked(text: str, dtype: str) -> np.ndarray:
    """The inverse of `packed`, as a fresh array; or a ValueError."""
    return np.frombuffer(base64.b64decode(text), dtype).astype(np.dtype(dtype).newbyteorder("="))


def whole(line: Line, key: str, low: int, high: int) -> int:
    """A field that is a whole number from `low` to `high`."""
    value: Any = line.get(key)
    if type(value) not in (int, float) or not low <= value <= high or value % 1:
        wanted = low if low == high else f"a whole number from {low} to {high}"
        raise wrong(line, key, str(wanted))
    return int(value)


def number(line: Line, key: str) -> float:
    """A field that is a finite number."""
    value: Any = line.get(key)
    if type(value) not in (int, float) or not abs(value) <= sys.float_info.max:
        raise wrong(line, key, "a finite number")
    return float(value)


def any_number(line: Line, key: str) -> float:
    return float(line[key]) if line.get(key) in NOT_FINITE else number(line, key)


def text(line: Line, key: str) -> str:
    if not isinstance(line.get(key), str):
        raise wrong(line, key, "a string")
    return line[key]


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
    raise wrong(line, key, f"a list of {n} finite numbers")


def outputs(line: Line) -> Array:
    stored = line.get("outputs")
    try:
        if isinstance(stored, list | str):
            numbers = (
                unpacked(stored, "<f8") if isinstance(stored, str) else vector(line, "outputs", len(stored))
            )
            if numbers.size <= MOST_OUTPUTS:
                return numbers
    except ValueError:
        pass
    raise wrong(line, "outputs", f"up to {MOST_OUTPUTS:,} numbers, in a list or packed in Base64")


def sizes(line: Line, total: int) -> list[int]:
    items = with_whole_numbers(line["sizes"])
    if (
        isinstance(items, list)
        and all(type(size) is int and size >= 0 for size in items)
        and sum(items) == total
    ):
        return items
    raise wrong(line, "sizes", f"a list of whole numbers that add up to {total}")


def with_whole_numbers(stored: Any) -> Any:
    """`stored` with 2 for each 2.0, as some tools spell it."""
    if isinstance(stored, dict):
        return {key: with_whole_numbers(item) for key, item in stored.items()}
    if isinstance(stored, list):
        return list(map(with_whole_numbers, stored))
    return int(stored) if type(stored) is float and stored.is_integer() else stored


def wrong(line: Line, key: str, wanted: str) -> BadLine:
    return BadLine(f'"{key}" should be {wanted}, but is {brief(line[key]) if key in line else "missing"}')
