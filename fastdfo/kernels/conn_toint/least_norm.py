"""The quadratic of least ‖g‖² + ‖H‖_F² through the evaluated points, each from the last in O(p²).

A new point is met by adding a multiple of its Lagrange polynomial. The quadratics that vanish on I then take
away what they can of the norm. Last, the misses on I are measured and cured, so rounding cannot build up.
"""

from typing import NamedTuple

import numpy as np

from fastdfo.kernels.conn_toint.lagrange import ROOT_HALF, fill_basis
from fastdfo.kernels.conn_toint.misses import cure
from fastdfo.kernels.conn_toint.null_space import narrow, orthogonalise, project
from fastdfo.kernels.conn_toint.passes import clear, length
from fastdfo.kernels.conn_toint.poisedness import Mask
from fastdfo.kernels.jit import inlined_kernel, lean_kernel
from fastdfo.protocol.batches import Array

HUGE = 1e15  # beside a value this many times larger, the centre's own is lost in rounding
SLIGHT_MISS = 1e-9  # one cure takes it to rounding
SLIGHT_CHANGE = 1e-7  # by a cure, which knows nothing of the norm; the next fit makes up for it
MOST_CURES = 4


class Sets(NamedTuple):
    """I ∪ J, and what is kept current for it."""

    points: Array
    values: Array
    evaluated: Mask
    offsets: Array
    inverse: Array
    null: Array  # see `null_space`
    model: Array  # its coefficients
    work: Array  # rows of scratch: the first n + 5 for the modules imported here, and the last for this one


@lean_kernel
def fill_heights(values: Array, evaluated: Mask, centre: int, heights: Array) -> None:
    """Fill `heights` with the values less the centre's, and 0 for placeholders.

    A failed or huge value stands a tenth of the others' spread above the worst of them.
    """
    size = max(1.0, abs(values[centre]))
    low, high = 0.0, 0.0
    for y in range(values.size):
        heights[y] = values[y] - values[centre] if evaluated[y] else 0.0
        if heights[y] < HUGE * size:
            low, high = min(low, heights[y]), max(high, heights[y])
    stand_in = high + 0.1 * (high - low if high > low else size)
    for y in range(values.size):
        if not heights[y] < HUGE * size:
            heights[y] = stand_in


@inlined_kernel
def settle(sets: Sets, centre: int, count: int, weight: float) -> bool:
    """Make the model the interpolant of least weight²·‖g‖² + ‖H‖_F². Returns whether that succeeded."""
    n, model, heights = sets.offsets.shape[1], sets.model, sets.work[-1]
    fill_heights(sets.values, sets.evaluated, centre, heights)
    for _ in range(MOST_CURES):
        if count > 0 and not project(sets.null, count, n, weight, model, sets.work):
            return False
        miss, change = cure(sets.inverse, sets.offsets, sets.evaluated, heights, model, sets.work)
        if miss <= SLIGHT_MISS and (count == 0 or change <= SLIGHT_CHANGE):
            break
    return miss <= SLIGHT_MISS


@inlined_kernel
def exchange(sets: Sets, count: int, anchoring: float, y: int, value: float, centre_value: float) -> int:
    """Make the model take `value` at the new point y, and the null space vanish there. Returns its new size.

    `offsets` and `inverse` have the new point already, while `evaluated` is still that of the old one.
    """
    p, n = sets.offsets.shape
    model, column = sets.model, sets.work[-1][: p + n]
    fill_basis(sets.offsets[y], column)
    miss = value - centre_value
    for k in range(p):
        miss -= model[k] * column[k]
        column[k] = sets.inverse[k, y]
    if value - centre_value < HUGE * max(1.0, abs(centre_value)):  # a stand-in is left to the cures
        for k in range(p):
            model[k] += miss * column[k]
    if count == 0:
        return 0
    if sets.evaluated[y]:
        sets.evaluated[y] = False
        _widen(sets, count, anchoring, column)
        count += 1
    narrow(sets.null, count, sets.offsets[y], sets.work)
    return count - 1


@inlined_kernel
def _widen(sets: Sets, count: int, anchoring: float, column: Array) -> None:
    """Add a quadratic that vanishes on I to the null space, by Gram and Schmidt's process, done twice."""
    n, zeros = sets.offsets.shape[1], sets.work[3]
    orthogonalise(sets.null, count, n, anchoring, column, sets.work)
    # Cancellation has magnified the misses of the older columns. Uncured, they would grow without end.
    clear(zeros)
    cure(sets.inverse, sets.offsets, sets.evaluated, zeros, column, sets.work)
    orthogonalise(sets.null, count, n, anchoring, column, sets.work)
    shrink = 1.0 / length(column[n + 1 :])
    for k in range(column.size):
        sets.null[k, count] = shrink * column[k]


@inlined_kernel
def move_model(model: Array, shift: Array) -> None:
    """g ← g + H·shift."""
    k = shift.size + 1
    for i in range(shift.size):
        along = model[k + i] * shift[i]
        for j in range(i):
            along += ROOT_HALF * model[k + j] * shift[j]
            model[1 + j] += ROOT_HALF * model[k + j] * shift[i]
        model[1 + i] += along
        k += i + 1


def rebuild(sets: Sets, anchoring: float) -> int:
    """Find the null space anew, in O(p²·|I|), and return its size."""
    (p, n), null = sets.offsets.shape, sets.null
    null[:] = 0.0
    np.fill_diagonal(null[1:p], 1.0)
    np.fill_diagonal(null[1 : n + 1], 1.0 / anchoring)
    np.fill_diagonal(null[p:], 1.0)
    distances, count = np.abs(sets.offsets).max(axis=1) * sets.evaluated, p - 1
    for y in np.argsort(-distances)[: np.count_nonzero(distances)]:  # the last come out the most exact
        narrow(null, count, sets.offsets[y], sets.work)
        count -= 1
    return count
