"""A basis of the quadratics that vanish on I, kept current in O(p²). Any two interpolants differ by one.

Each of the first `count` columns of `null` holds a quadratic: its p coefficients, then n anchors. The other
columns are 0. The columns are orthonormal in their Hessians and anchors together. Neither changes when the
centre moves, so the basis lasts, although the model's norm does change. The anchors are a small multiple of
the gradient that the column had when it was made; they give a length to a function that is nearly linear.
"""

import math

from fastdfo.kernels.conn_toint.lagrange import fill_basis
from fastdfo.kernels.conn_toint.passes import add_columns, add_rows, clear, length, padded, subtract_outer
from fastdfo.kernels.jit import inner_kernel, lean_kernel
from fastdfo.protocol.batches import Array

MOST_ROUNDS = 6
SETTLED = 1e-6  # a round that changes the answer by this share leaves an error near its square


@inner_kernel
def orthogonalise(null: Array, count: int, n: int, anchoring: float, column: Array, work: Array) -> None:
    """Give the quadratic in `column` its anchors, and take out its part along the basis."""
    overlaps, p = work[0][: padded(count)], len(null) - n
    for i in range(n):
        column[p + i] = anchoring * column[1 + i]
    clear(overlaps)
    add_rows(null[n + 1 :], column[n + 1 :], overlaps)
    add_columns(null, overlaps, -1.0, column)


@lean_kernel
def narrow(null: Array, count: int, s: Array, work: Array) -> None:
    """Keep the count - 1 dimensions that vanish at s, by a Householder reflection of the columns."""
    values, column = work[0][: padded(count)], work[1]
    fill_basis(s, column)
    clear(values)
    add_rows(null[: len(null) - s.size], column, values)
    pivot = 0  # the largest value, so that a column that all but vanishes at s is hardly changed
    for j in range(count):
        if abs(values[j]) > abs(values[pivot]):
            pivot = j
    shrink = 1.0 / values[pivot]
    for j in range(count):
        values[j] *= shrink
    size = length(values)
    values[pivot] += size
    clear(column)
    for k in range(0, len(null), 4):  # a few rows at a time, so that they are fetched once
        rows, moved = null[k : k + 4], column[k:]
        add_columns(rows, values, 1.0 / (size * values[pivot]), moved)
        subtract_outer(rows, moved, values)
        for r in range(len(rows)):
            rows[r, pivot] = rows[r, count - 1]
            rows[r, count - 1] = 0.0


@inner_kernel
def project(null: Array, count: int, n: int, weight: float, model: Array, work: Array) -> bool:
    """Add to `model` the combination a of the columns that leaves the least weight²·‖g‖² + ‖H‖_F².

    The columns' Hessians Z and anchors T have ZᵀZ = I - TᵀT. With their gradients G, and the model's Hessian
    h, the best a is TᵀTa - Zᵀh - weight²·Gᵀ(g + Ga). Without T that is an n × n system in the new gradient.
    T is small, so a few rounds of it settle a. Returns whether they did.
    """
    p, width = model.size, padded(count)
    gradients, anchors = null[1 : n + 1], null[p:]
    known, amounts, change = work[0][:width], work[1][:width], work[2][:width]
    gradient, lack, factor = work[3][:n], work[4][:n], work[5 : 5 + n]
    clear(known)
    clear(amounts)
    clear(gradient)
    add_rows(null[n + 1 : p], model[n + 1 :], known)  # and later the term in Gᵀ too
    _factor(gradients, width, weight, factor)
    size = length(model[n + 1 :])
    for _ in range(MOST_ROUNDS):
        clear(lack)
        add_columns(anchors, amounts, 1.0, lack)
        for j in range(width):
            change[j], amounts[j] = amounts[j], -known[j]
        add_rows(anchors, lack, amounts)
        for i in range(n):
            lack[i] = weight * model[1 + i] - gradient[i]
        add_columns(gradients, amounts, weight, lack)
        _solve(factor, lack)
        for i in range(n):
            gradient[i] += lack[i]
            lack[i] *= weight
        for j in range(width):
            amounts[j] += known[j]
        add_rows(gradients, lack, known)
        for j in range(width):
            amounts[j] -= known[j]
            change[j] -= amounts[j]
        if length(change) <= SETTLED * (size + length(amounts)):
            add_columns(null[:p], amounts, 1.0, model)
            return True
    return False


@inner_kernel
def _factor(gradients: Array, width: int, weight: float, factor: Array) -> None:
    """Fill the lower triangle of `factor` with Cholesky's of I + weight²·GGᵀ, its diagonal inverted."""
    for i in range(len(factor)):
        row = factor[i]
        clear(row[:i])
        row[i] = 1.0
        add_columns(gradients[: i + 1], gradients[i][:width], weight * weight, row)
        for j in range(i + 1):
            rest = row[j]
            for k in range(j):
                rest -= row[k] * factor[j, k]
            row[j] = rest * factor[j, j] if j < i else 1.0 / math.sqrt(rest)


@inner_kernel
def _solve(factor: Array, x: Array) -> None:
    for i in range(x.size):
        rest = x[i]
        for j in range(i):
            rest -= factor[i, j] * x[j]
        x[i] = rest * factor[i, i]
    for i in range(x.size - 1, -1, -1):
        x[i] *= factor[i, i]
        for j in range(i):
            x[j] -= factor[i, j] * x[i]
