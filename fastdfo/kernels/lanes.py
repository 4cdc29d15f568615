"""Eight floats side by side, as a value that kernels can compute with.

Our rows are too short for LLVM's loop vectoriser: its tests and remainders cost more than the arithmetic, and
compile slowly. Here the vectors are explicit, and LLVM splits them to suit any processor. Nothing checks an
index. Without the JIT, lanes are NumPy arrays.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from fastdfo.protocol.batches import Array

F = TypeVar("F", bound=Callable[..., Any])
Lanes = Array

LANES = 8
VECTOR = ir.VectorType(ir.DoubleType(), LANES)


_LanesType = type("_LanesType", (types.Type,), {"__module__": __name__})
_LANES = _LanesType("fastdfo.lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, VECTOR))


def as_vector(builder: Any, value: Any) -> Any:
    """Lanes as they are, or a float in every lane."""
    if value.type == VECTOR:
        return value
    lane = builder.insert_element(VECTOR(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(lane, lane, ir.VectorType(ir.IntType(32), LANES)(None))


def _define(operation: Any, instruction: str) -> None:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*(as_vector(builder, value) for value in arguments))

    cases = [_LANES(_LANES, _LANES), _LANES(types.float64, _LANES), _LANES(_LANES, types.float64)]
    infer_global(operation)(type("LanesOperation", (ConcreteTemplate,), {"cases": cases}))
    for case in cases:
        lower_builtin(operation, *case.args)(emit)


for _name in ("add", "sub", "mul", "truediv"):
    _define(getattr(operator, _name), "f" + _name[-3:])
    _define(getattr(operator, "i" + _name), "f" + _name[-3:])


def _compiled_as(signature_of: Callable[..., Any], emit: Callable[..., Any]) -> Callable[[F], F]:
    """Replace a function by the instructions that `emit` writes. Its body says what they do."""

    def replace(function: F) -> F:
        def typed(_: Any, *arguments: Any) -> Any:
            return signature_of(*arguments), emit

        by_count = [
            lambda _, a: typed(_, a),
            lambda _, a, b: typed(_, a, b),
            lambda _, a, b, c: typed(_, a, b, c),
        ]
        return (
            function
            if config.DISABLE_JIT
            else cast(F, intrinsic(by_count[function.__code__.co_argcount - 1]))
        )

    return replace


def _index_of(array: Any) -> Any:
    return types.intp if array.ndim == 1 else types.UniTuple(types.intp, 2)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, (array, index, *_) = signature.args[0], arguments
    indices = [index] if kind.ndim == 1 else cgutils.unpack_tuple(builder, index)
    view = context.make_array(kind)(context, builder, array)
    return cgutils.get_item_pointer(context, builder, kind, view, indices)


def _emit_load(context: Any, builder: Any, *call: Any) -> Any:
    return builder.load(builder.bitcast(_address(context, builder, *call), VECTOR.as_pointer()), align=8)


def _emit_gather(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, (matrix, start, column) = signature.args[0], arguments
    view = context.make_array(kind)(context, builder, matrix)
    last, lanes = builder.sub(builder.extract_value(view.shape, 0), start.type(1)), VECTOR(ir.Undefined)
    for lane in range(LANES):
        row = builder.add(start, start.type(lane))
        row = builder.select(builder.icmp_signed("<", row, last), row, last)
        found = builder.load(cgutils.get_item_pointer(context, builder, kind, view, [row, column]))
        lanes = builder.insert_element(lanes, found, ir.IntType(32)(lane))
    return lanes


def _emit_muladd(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    product = builder.fmul(as_vector(builder, arguments[0]), arguments[1], flags=("contract",))
    return builder.fadd(product, arguments[2], flags=("contract",))


def _emit_entry(context: Any, builder: Any, *call: Any) -> Any:
    return builder.load(_address(context, builder, *call))


def _emit_store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    target = builder.bitcast(_address(context, builder, signature, arguments), VECTOR.as_pointer())
    builder.store(as_vector(builder, arguments[2]), target, align=8)
    return context.get_dummy_value()


def _emit_spread(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return as_vector(builder, arguments[0])


def _emit_root(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = ir.FunctionType(VECTOR, [VECTOR])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f64"), arguments
    )


def _emit_total(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    sums = arguments[0]
    for gap in (4, 2, 1):
        partners = ir.VectorType(ir.IntType(32), LANES)([k ^ gap for k in range(LANES)])
        sums = builder.fadd(sums, builder.shuffle_vector(sums, sums, partners))
    return builder.extract_element(sums, ir.IntType(32)(0))


@_compiled_as(lambda A, index: _LANES(A, _index_of(A)), _emit_load)
def load(A: Array, index: int | tuple[int, int]) -> Lanes:
    """The entry at `index` and the next seven of its row. A is in C order."""
    first = int(np.ravel_multi_index(np.atleast_1d(index).tolist(), A.shape))
    return A.flat[first : first + LANES]


@_compiled_as(lambda A, start, column: _LANES(A, types.intp, types.intp), _emit_gather)
def gather(A: Array, start: int, column: int) -> Lanes:
    """Down a column, whose last entry is repeated as needed."""
    return A[np.minimum(start + np.arange(LANES), len(A) - 1), column]


@_compiled_as(lambda A, index, value: types.void(A, _index_of(A), value), _emit_store)
def store(A: Array, index: int | tuple[int, int], value: Lanes | float) -> None:
    first = int(np.ravel_multi_index(np.atleast_1d(index).tolist(), A.shape))
    A.flat[first : first + LANES] = value


@_compiled_as(lambda A, index: types.float64(A, _index_of(A)), _emit_entry)
def entry(A: Array, index: int | tuple[int, int]) -> float:
    """A[index], without the test for a negative index, which costs more than the load."""
    return float(A[index])


@_compiled_as(lambda value: _LANES(types.float64), _emit_spread)
def spread(value: float) -> Lanes:
    return np.full(LANES, value)


@_compiled_as(lambda a, b, c: _LANES(a if a == _LANES else types.float64, b, c), _emit_muladd)
def muladd(a: Lanes | float, b: Lanes, c: Lanes) -> Lanes:
    """a·b + c, which LLVM may fuse but not reorder."""
    return a * b + c


@_compiled_as(lambda lanes: _LANES(lanes), _emit_root)
def root(lanes: Lanes) -> Lanes:
    return np.sqrt(lanes)


@_compiled_as(lambda lanes: types.float64(lanes), _emit_total)
def total(lanes: Lanes) -> float:
    return float(lanes.sum())
