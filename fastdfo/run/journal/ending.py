"""How a run ended, kept so that it stays finished where other rounding would lead it elsewhere."""

import hashlib
import json
import zlib
from collections.abc import Iterator, Mapping
from types import CodeType, FunctionType
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from fastdfo.protocol.status import Status
from fastdfo.run.journal import fields, lines
from fastdfo.run.journal.errors import BadLine
from fastdfo.run.journal.fields import Line

MOST_BYTES_OF_FIELDS = 2**25  # before packing; a field that does not fit is left out
DTYPES = {"f": "<f8", "i": "<i8", "b": "|b1"}
SPARSE_KINDS = {"array": sparse.csr_array, "matrix": sparse.csr_matrix}


class Ending(NamedTuple):
    arguments: str  # their `fingerprint`
    status: Status
    nfev: int
    fields: dict[str, Any]  # the result's, but for its history

    def holds_for(self, arguments: str, maxfev: int) -> bool:
        """Whether a run with these arguments would have ended so."""
        within_budget = self.nfev == maxfev if self.status is Status.MAXFEV else self.nfev <= maxfev
        return within_budget and arguments == self.arguments


def fingerprint(*arguments: Any) -> str:
    digest = hashlib.sha256()
    for part in _described(arguments):
        digest.update(part)
    return digest.hexdigest()[:16]


def _described(thing: Any) -> Iterator[bytes]:
    """The same in any process. An unknown object may show its address, and so only passes for another."""
    if isinstance(thing, np.generic):
        thing = thing.item()
    if isinstance(thing, np.random.Generator):
        thing = thing.bit_generator.state
    if isinstance(thing, Mapping):
        thing = sorted(thing.items())
    elif sparse.issparse(thing):
        thing = thing.shape, *sparse.find(thing)
    elif isinstance(thing, FunctionType):
        thing = thing.__code__, thing.__defaults__, [repr(c.cell_contents) for c in thing.__closure__ or ()]
    elif isinstance(thing, CodeType):
        thing = thing.co_code, thing.co_consts, thing.co_names
    elif hasattr(thing, "__dataclass_fields__") and not isinstance(thing, type):
        thing = [getattr(thing, name) for name in thing.__dataclass_fields__]
    if isinstance(thing, tuple | list):
        yield b"%d(" % len(thing)
        for item in thing:
            yield from _described(item)
    elif isinstance(thing, np.ndarray) and thing.dtype.kind in "biuf":
        yield repr(thing.shape).encode() + thing.astype("<f8").tobytes()
    else:
        yield f"{thing!r},".encode()


def end_line(ending: Ending, count: int, version: int) -> bytes:
    """The line for an end that has `count` evaluations above it."""
    room, stored = MOST_BYTES_OF_FIELDS, {}
    for name, field in sorted(ending.fields.items(), key=lambda item: _size(item[1])):
        if (room := room - _size(field)) >= 0 and (packed := _packed(field)) is not NotImplemented:
            stored[name] = packed
    line = {
        "end": ending.status.name,
        "nfev": ending.nfev,
        "arguments": ending.arguments,
        "result": {name: stored[name] for name in ending.fields if name in stored},
    }
    # To a reader of version 1, which knows no end, the line is a restart.
    return lines.encode(line | {"crc": _checksum(line)} | ({"restart": count} if version == 1 else {}))


def read_ending(line: Line, count: int) -> Ending:
    line = fields.with_whole_numbers(line)
    if fields.text(line, "end") not in Status.__members__:
        raise fields.wrong(line, "end", "the name of a status")
    arguments, nfev = fields.text(line, "arguments"), fields.whole(line, "nfev", 0, count)
    if line.get("crc") != _checksum(line):
        raise BadLine('it does not match its "crc", so it has changed since it was written')
    try:
        result = {name: _unpacked(stored) for name, stored in line["result"].items()}
    except (AttributeError, KeyError, TypeError, ValueError, OverflowError):
        raise fields.wrong(line, "result", "the fields of a result") from None
    return Ending(arguments, Status[line["end"]], nfev, result)


def _checksum(line: Line) -> int:
    """All numbers but whole ones are strings here, which no editor spells anew."""
    checked = [line.get(key) for key in ("end", "nfev", "arguments", "result")]
    return zlib.crc32(json.dumps(checked, sort_keys=True, separators=(",", ":")).encode())


def _size(field: Any) -> int:
    if sparse.issparse(field):
        return 16 * field.nnz + 8 * field.shape[0]
    return 8 * field.size if isinstance(field, np.ndarray) else 0


def _packed(field: Any) -> Any:
    """NotImplemented for a kind of field that cannot be kept."""
    if isinstance(field, np.generic):
        field = field.item()
    if field is None or isinstance(field, int | str):
        return field
    if isinstance(field, float):
        return {"float": repr(float(field))}
    if isinstance(field, np.ndarray) and (dtype := DTYPES.get(field.dtype.kind)):
        return {"dtype": dtype, "shape": field.shape, "data": fields.packed(field, dtype)}
    if sparse.issparse(field):
        rows = field.tocsr()
        return {
            "sparse": "matrix" if sparse.isspmatrix(field) else "array",
            "shape": [int(size) for size in rows.shape],
            **{part: _packed(getattr(rows, part)) for part in ("data", "indices", "indptr")},
        }
    return NotImplemented


def _unpacked(stored: Any) -> Any:
    if not isinstance(stored, dict):
        return stored
    if "float" in stored:
        return float(stored["float"])
    if "sparse" in stored:
        parts = tuple(_unpacked(stored[part]) for part in ("data", "indices", "indptr"))
        rows = SPARSE_KINDS[stored["sparse"]](parts, shape=tuple(stored["shape"]))
        rows.check_format()
        return rows
    if stored["dtype"] not in DTYPES.values():
        raise ValueError
    return fields.unpacked(stored["data"], stored["dtype"]).reshape(stored["shape"])
