"""The lines of a journal, to bytes and back."""

import json
import math
import re
import struct
import zlib
from typing import Any

import numpy as np

from fastdfo.protocol.batches import Array, Batch, Probes
from fastdfo.protocol.evaluation import Evaluation, Failure
from fastdfo.run.journal import fields
from fastdfo.run.journal.errors import BadLine
from fastdfo.run.journal.fields import Line

FORMAT = "fastdfo journal"
VERSION = 2
MOST_BRACKETS = 100
NEGATIVE_ZERO = struct.pack("<d", -0.0)
STRINGS = re.compile(rb'"(?:[^"\\]++|\\.)*+"?')


def header_line(n: int, version: int = VERSION) -> bytes:
    return encode({"format": FORMAT, "version": version, "n": n})


def problem_line(kind: str, x0: Array, lower: Array, upper: Array, given: dict[str, str]) -> bytes:
    line = {"kind": kind, "x0": x0.tolist(), "lower": _limits(lower), "upper": _limits(upper)}
    return encode(line | ({"given": given} if given else {}) | {"crc": checksum((), x0, lower, upper)})


def batch_line(batch: Batch) -> bytes:
    """The line that announces a batch; nothing for a single point."""
    size = len(batch)
    if isinstance(batch, Probes):
        return encode({"batch": size, "base": batch.base.tolist(), "crc": checksum((size,), batch.base)})
    return encode({"batch": size, "crc": checksum((size,))}) if size > 1 else b""


def evaluation_line(
    k: int, batch: Batch, position: int, value: float, sizes: list[int] | None = None
) -> bytes:
    """Evaluation `k` of the run, which is the point at `position` in `batch`."""
    point: tuple[int, float] | Array
    if isinstance(batch, Probes):
        point = batch.indices.item(position), batch.coordinates.item(position)
        where = f'"i":{point[0]},"xi":{point[1]!r}'
    else:
        point = batch.rows[position]
        where = f'"x":{fields.vector_text(point)}'
    more = ""
    if isinstance(value, Evaluation):
        more = f',"violation":{fields.value_text(value.violation)}' if value.violation else ""
        more += f',"sizes":[{",".join(map(str, sizes))}]' if sizes else ""
        more += f',"outputs":{fields.outputs_text(value.outputs)}'
    elif isinstance(value, Failure):
        more = f',"failure":{json.dumps(value.reason)}'
    crc = evaluation_checksum(k, point, value)
    return f'{{"k":{k},{where},"f":{fields.value_text(value)}{more},"crc":{crc}}}\n'.encode()


def read_value(line: Line) -> float:
    """The value on an evaluation's line, with its outputs or the reason for its failure."""
    value = fields.any_number(line, "f")
    if "outputs" in line:
        violation = fields.any_number(line, "violation") if "violation" in line else 0.0
        return Evaluation(value, fields.outputs(line), violation)
    return Failure(fields.text(line, "failure")) if "failure" in line and math.isnan(value) else value


def restart_line(count: int) -> bytes:
    return encode({"restart": count})


def evaluation_checksum(k: int, point: tuple[int, float] | Array, value: float) -> int:
    """`point` is a whole one, or a probe's index and coordinate."""
    crc = checksum((k, value, *point)) if isinstance(point, tuple) else checksum((k, value), point)
    return checksum((value.violation,), value.outputs, start=crc) if isinstance(value, Evaluation) else crc


def checksum(numbers: tuple[float, ...], *arrays: Array, start: int = 0) -> int:
    """The CRC-32 of all as float64, however they were spelt. Not every tool keeps a sign of 0 or of NaN."""
    plain = [number + 0.0 if number == number else math.nan for number in numbers]
    crc = zlib.crc32(struct.pack(f"<{len(plain)}d", *plain), start)
    for array in arrays:
        raw = array.astype("<f8", copy=False).tobytes()
        if NEGATIVE_ZERO in raw:
            raw = np.where(array == 0, 0.0, array).astype("<f8").tobytes()
        crc = zlib.crc32(raw, crc)
    return crc


def encode(line: Line) -> bytes:
    return json.dumps(line, separators=(",", ":"), allow_nan=False).encode() + b"\n"


def decode(text: bytes) -> Line | None:
    """The object on a line, or None if it is not JSON."""
    # Counting brackets first keeps deep nesting away from the parser's recursion.
    if _has_many_brackets(text) and _has_many_brackets(without_strings(text)):
        raise BadLine("it has more brackets than any line of a journal")
    try:
        line: Any = json.loads(text.decode())
    except ValueError:
        return None
    if not isinstance(line, dict):
        raise BadLine("it is not a JSON object")
    return line


def without_strings(text: bytes) -> bytes:
    return STRINGS.sub(b"", text)


def _has_many_brackets(text: bytes) -> bool:
    return text.count(b"{") + text.count(b"[") > MOST_BRACKETS


def _limits(side: Array) -> list[float | None] | None:
    if np.isinf(side).all():
        return None
    return [limit if math.isfinite(limit) else None for limit in side.tolist()]
