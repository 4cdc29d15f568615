"""The inner loop of a Cholesky factorisation, in vector instructions.

A tile of four rows of `lanes` keeps its sums in registers. LAPACK's calls cost too much at our sizes.
"""

from collections.abc import Callable
from typing import Any

from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic

from fastdfo.kernels.lanes import LANES, VECTOR, as_vector
from fastdfo.protocol.batches import Array

TILE_HEIGHT = 4
TILE_WIDTH = LANES


def _tile_update(
    height: int, keeps: bool = True, sign: int = -1
) -> Callable[[Array, int, int, Array, int, int, float], None]:
    def interpreted(C: Array, i: int, j: int, A: Array, first: int, last: int, scale: float) -> None:
        """What the instructions do. Both arrays are in C order, and hold the whole tile."""
        rows, columns = slice(i, i + height), slice(j, j + TILE_WIDTH)
        old = C[rows, columns] if keeps else 0.0
        C[rows, columns] = scale * (old + sign * A[first:last, rows].T @ A[first:last, columns])

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        C, i, j, A, first, last, scale = arguments
        fused = ("contract",)

        def address(array: Any, row: Any, column: Any) -> Any:
            view = context.make_array(signature.args[0])(context, builder, array)
            return cgutils.get_item_pointer(context, builder, signature.args[0], view, [row, column])

        rows = [builder.add(i, i.type(r)) for r in range(height)]
        targets = [builder.bitcast(address(C, row, j), VECTOR.as_pointer()) for row in rows]
        olds = [builder.load(target, align=8) if keeps else VECTOR(None) for target in targets]
        sums = [cgutils.alloca_once_value(builder, old) for old in olds]
        with cgutils.for_range(builder, last, start=first) as loop:
            line = builder.load(builder.bitcast(address(A, loop.index, j), VECTOR.as_pointer()), align=8)
            for row, total in zip(rows, sums, strict=True):
                product = builder.fmul(
                    as_vector(builder, builder.load(address(A, loop.index, row))), line, flags=fused
                )
                combine = builder.fsub if sign < 0 else builder.fadd
                builder.store(combine(builder.load(total), product, flags=fused), total)
        for target, total in zip(targets, sums, strict=True):
            builder.store(builder.fmul(builder.load(total), as_vector(builder, scale)), target, align=8)
        return context.get_dummy_value()

    def typed(_: Any, C: Any, i: Any, j: Any, A: Any, first: Any, last: Any, scale: Any) -> Any:
        matrix, index = types.float64[:, ::1], types.intp
        return types.void(matrix, index, index, matrix, index, index, types.float64), emit

    return interpreted if config.DISABLE_JIT else intrinsic(typed)


update_tile = _tile_update(TILE_HEIGHT)
add_tile = _tile_update(TILE_HEIGHT, sign=1)
set_tile = _tile_update(TILE_HEIGHT, keeps=False, sign=1)
update_strip = _tile_update(1)
