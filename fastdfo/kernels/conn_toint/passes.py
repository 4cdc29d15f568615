"""Passes over a matrix of polynomials, which take most of the method's time.

Each streams through four rows at once, so that memory sets the pace. A last group of fewer repeats its last
row. The length of the vector that runs along the rows, a multiple of LANES, says how many columns take part.
"""

import numpy as np

from fastdfo.kernels.jit import inner_kernel
from fastdfo.kernels.lanes import LANES, load, muladd, spread, store, total
from fastdfo.protocol.batches import Array


@inner_kernel
def add_rows(matrix: Array, weights: Array, out: Array) -> None:
    """out ← out + weights·matrix."""
    last = len(matrix) - 1
    for k in range(0, last + 1, 4):
        a, b, c, d = matrix[k], matrix[min(k + 1, last)], matrix[min(k + 2, last)], matrix[min(k + 3, last)]
        of_a, of_b, of_c, of_d = _four(weights, k, last, 1.0)
        for y in range(0, out.size, LANES):
            sums = muladd(of_b, load(b, y), muladd(of_a, load(a, y), load(out, y)))
            store(out, y, muladd(of_d, load(d, y), muladd(of_c, load(c, y), sums)))


@inner_kernel
def add_columns(matrix: Array, weights: Array, scale: float, out: Array) -> None:
    """out ← out + scale·matrix·weights."""
    last = len(matrix) - 1
    for k in range(0, last + 1, 4):
        a, b, c, d = matrix[k], matrix[min(k + 1, last)], matrix[min(k + 2, last)], matrix[min(k + 3, last)]
        of_a = of_b = of_c = of_d = spread(0.0)
        for y in range(0, weights.size, LANES):
            weight = load(weights, y)
            of_a, of_b = muladd(weight, load(a, y), of_a), muladd(weight, load(b, y), of_b)
            of_c, of_d = muladd(weight, load(c, y), of_c), muladd(weight, load(d, y), of_d)
        out[k] += scale * total(of_a)
        if k + 1 <= last:
            out[k + 1] += scale * total(of_b)
        if k + 2 <= last:
            out[k + 2] += scale * total(of_c)
        if k + 3 <= last:
            out[k + 3] += scale * total(of_d)


@inner_kernel
def subtract_outer(matrix: Array, column: Array, row: Array) -> None:
    """matrix ← matrix - column·rowᵀ."""
    last = len(matrix) - 1
    for k in range(0, last + 1, 4):
        a, b, c, d = matrix[k], matrix[min(k + 1, last)], matrix[min(k + 2, last)], matrix[min(k + 3, last)]
        of_a, of_b, of_c, of_d = _four(column, k, last, -1.0)
        for y in range(0, row.size, LANES):
            lanes = load(row, y)
            store(a, y, muladd(of_a, lanes, load(a, y)))
            store(b, y, muladd(of_b, lanes, load(b, y)))
            store(c, y, muladd(of_c, lanes, load(c, y)))
            store(d, y, muladd(of_d, lanes, load(d, y)))


@inner_kernel
def _four(weights: Array, k: int, last: int, sign: float) -> tuple[float, float, float, float]:
    """The weights of a group of rows; 0 for a repeat."""
    return (
        sign * weights[k],
        sign * weights[k + 1] if k + 1 <= last else 0.0,
        sign * weights[k + 2] if k + 2 <= last else 0.0,
        sign * weights[k + 3] if k + 3 <= last else 0.0,
    )


@inner_kernel
def padded(count: int) -> int:
    return (count + LANES - 1) // LANES * LANES


@inner_kernel
def clear(x: Array) -> None:
    for i in range(x.size):
        x[i] = 0.0


@inner_kernel
def length(x: Array) -> float:
    square = 0.0
    for i in range(x.size):
        square += x[i] * x[i]
    root: float = np.sqrt(square)  # uncompiled, dividing by math's 0 would raise
    return root
