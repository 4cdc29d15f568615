"""Eight neighbouring floats as one number, so that a kernel can spell out its vector instructions.

Our rows are too short for LLVM's loop vectoriser, which also gives up on a loop that writes to several.
Only kernels may call these, and nothing checks bounds: a row must be padded to whole lanes.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from fastdfo.protocol.batches import Array

LANES = 8  # a cache line; LLVM splits the vectors to suit any processor

# ---- What they do, which is also what runs when compilation is off.


def load(row: Array, start: int) -> Array:
    return row[start : start + LANES].copy()


def gather(matrix: Array, start: int, column: int) -> Array:
    """Down a column, whose last entry is repeated as needed."""
    return matrix[np.minimum(start + np.arange(LANES), len(matrix) - 1), column]


def store(row: Array, start: int, lanes: Array) -> None:
    row[start : start + LANES] = lanes


def spread(number: float) -> Array:
    return np.full(LANES, number)


def muladd(a: Array | float, b: Array, c: Array) -> Array:
    return a * b + c


def total(lanes: Array) -> float:
    return float(lanes.sum())


# ---- The same in LLVM's instructions.

_VECTOR, _INDEX = ir.VectorType(ir.DoubleType(), LANES), ir.IntType(32)


class _Lanes(types.Type):  # type: ignore[misc]
    pass


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES, _ROW = _Lanes("fastdfo_lanes"), types.float64[::1]


def _address(context: Any, builder: Any, row: Any, start: Any) -> Any:
    first = context.make_array(_ROW)(context, builder, row).data
    return builder.bitcast(builder.gep(first, [start]), _VECTOR.as_pointer())


def _shuffle(builder: Any, lanes: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(lanes, lanes, ir.VectorType(_INDEX, LANES)(order))


def _widen(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    return _shuffle(builder, builder.insert_element(_VECTOR(ir.Undefined), value, _INDEX(0)), [0] * LANES)


def _load(_: Any, row: Any, start: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, *arguments), align=8)

    return _LANES(_ROW, types.intp), emit


def _gather(_: Any, matrix: Any, start: Any, column: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, (start, column) = context.make_array(matrix)(context, builder, arguments[0]), arguments[1:]
        last = builder.sub(builder.extract_value(array.shape, 0), start.type(1))
        lanes = _VECTOR(ir.Undefined)
        for lane in range(LANES):
            row = builder.add(start, start.type(lane))
            row = builder.select(builder.icmp_signed("<", row, last), row, last)
            entry = builder.load(cgutils.get_item_pointer(context, builder, matrix, array, [row, column]))
            lanes = builder.insert_element(lanes, entry, _INDEX(lane))
        return lanes

    return _LANES(matrix, types.intp, types.intp), emit


def _store(_: Any, row: Any, start: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, *arguments[:2]), align=8)
        return context.get_dummy_value()

    return types.void(_ROW, types.intp, _LANES), emit


def _spread(_: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _widen(builder, *arguments)

    return _LANES(types.float64), emit


def _muladd(_: Any, a: Any, b: Any, c: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        product = builder.fmul(_widen(builder, arguments[0]), arguments[1], flags=("contract",))
        return builder.fadd(product, arguments[2], flags=("contract",))

    return _LANES(a if a == _LANES else types.float64, _LANES, _LANES), emit


def _total(_: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (sums,) = arguments
        for half in (4, 2, 1):
            sums = builder.fadd(sums, _shuffle(builder, sums, [lane ^ half for lane in range(LANES)]))
        return builder.extract_element(sums, _INDEX(0))

    return types.float64(_LANES), emit


if not (TYPE_CHECKING or config.DISABLE_JIT):
    load, gather, store, spread, muladd, total = map(
        intrinsic, (_load, _gather, _store, _spread, _muladd, _total)
    )
