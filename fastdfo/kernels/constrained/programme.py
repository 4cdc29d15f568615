"""Convex quadratic programmes, by the dual active-set method of Goldfarb and Idnani (1983)."""

import math

import numpy as np
from numba import uintp

from fastdfo.kernels.jit import inner_kernel, kernel
from fastdfo.kernels.vectors import dot
from fastdfo.protocol.batches import Array, Indices

DEPENDENT = 1e-22  # the squared sine of a row's angle to the held ones
SKIPPED = 2.0
SPARE_ROWS = 3  # `work` has 2n + 3 rows


@kernel
def project(rows: Array, limits: Array, d: Array) -> None:
    """Fill `d` with the shortest vector for which limits[0] ≤ rows·d ≤ limits[1].

    Rows that contradict the others are left unmet, so the caller must check.
    """
    n = d.size
    work, duals = np.empty((2 * n + SPARE_ROWS, n)), np.empty((2, rows.shape[0]))
    for a in range(n):
        d[a] = 0.0
    meet_limits(work[:0], rows, limits, d, duals, work, np.empty(n, np.int64))


@inner_kernel
def meet_limits(
    L: Array, rows: Array, limits: Array, d: Array, duals: Array, work: Array, order: Indices
) -> None:
    """Move `d` the least way, in the norm ‖Lᵀ·‖, to where limits[0] ≤ rows·d ≤ limits[1].

    An empty L is the identity. duals[0] gets the multipliers, which are positive at an upper limit.
    The held rows, times L⁻ᵀ, are kept as the columns of a triangle times an orthonormal basis.
    """
    n, m = d.size, rows.shape[0]
    basis, triangle = work[:n], work[n : 2 * n]
    normal, along, shift = work[2 * n], work[2 * n + 1], work[2 * n + 2]
    multipliers, sides = duals[0], duals[1]
    for i in range(m):
        multipliers[i] = sides[i] = 0.0
    rank, entering, side, excess = 0 * n, -1, 0.0, 0.0
    for _ in range(10 * (n + m)):
        if entering < 0:
            entering, side, excess = _most_violated(rows, limits, d, sides)
            if entering < 0:
                break
        for a in range(n):
            normal[a] = rows[entering, a]
        solve_lower(L, normal)
        size = dot(normal, normal)
        rest = _orthogonalise(basis, rank, normal, along)
        is_independent = rank < n and rest > DEPENDENT * size
        stride, leaving = excess / rest if is_independent else math.inf, -1
        for back in range(rank):
            j = rank - 1 - back
            shift[j] = along[j]
            for later in range(j + 1, rank):
                shift[j] -= triangle[later, j] * shift[later]
            shift[j] /= triangle[j, j]
            i = order[j]
            pull = side * sides[i] * shift[j]
            may_leave = limits[0, i] < limits[1, i] and pull > 1e-12 * math.sqrt(size) / abs(triangle[j, j])
            if may_leave and sides[i] * multipliers[i] < stride * pull:
                stride, leaving = sides[i] * multipliers[i] / pull, j
        if not stride < math.inf:
            sides[entering], entering = SKIPPED, -1
            continue
        multipliers[entering] += side * stride
        for j in range(rank):
            multipliers[order[j]] -= side * stride * shift[j]
        if is_independent:
            along[rank] = math.sqrt(rest)
            for a in range(n):
                basis[rank, a], triangle[rank, a] = normal[a] / along[rank], along[a]
            solve_upper(L, normal)
            for a in range(n):
                d[a] -= side * stride * normal[a]
            excess -= stride * rest
        if leaving < 0:
            order[rank], sides[entering] = entering, side
            rank, entering = rank + 1, -1
        else:
            multipliers[order[leaving]] = sides[order[leaving]] = 0.0
            rank -= 1
            _close_gap(basis, triangle, order, leaving, rank)


@inner_kernel
def solve_lower(L: Array, x: Array) -> None:
    """Replace x by L⁻¹x."""
    for a in range(L.shape[0]):
        rest = x[a]
        for b in range(uintp(a)):
            rest -= L[a, b] * x[b]
        x[a] = rest / L[a, a]


@inner_kernel
def solve_upper(L: Array, x: Array) -> None:
    """Replace x by L⁻ᵀx."""
    for back in range(L.shape[0]):
        a = x.size - 1 - back
        x[a] = entry = x[a] / L[a, a]
        for b in range(uintp(a)):
            x[b] -= L[a, b] * entry


@inner_kernel
def _most_violated(rows: Array, limits: Array, d: Array, sides: Array) -> tuple[int, float, float]:
    """The row that is furthest beyond a limit and its rounding, its side, and by how much; or -1."""
    worst, side, excess = -1, 0.0, 0.0
    for i in range(rows.shape[0]):
        if sides[i] == 0.0 and (limits[0, i] > -math.inf or limits[1, i] < math.inf):
            value, rounding = 0.0, 0.0
            for a in range(d.size):
                value += rows[i, a] * d[a]
                rounding += abs(rows[i, a] * d[a])
            above, below = value - limits[1, i], limits[0, i] - value
            beyond = above if above > below else below
            if beyond > excess and beyond > 1e-14 * rounding:
                worst, side, excess = i, 1.0 if above > below else -1.0, beyond
    return worst, side, excess


@inner_kernel
def _orthogonalise(basis: Array, rank: int, v: Array, along: Array) -> float:
    """Move the part of v in the span of the basis into `along`. Returns the squared length of the rest."""
    for j in range(along.size):
        along[j] = 0.0
    rest = dot(v, v)
    for _ in range(2):
        for j in range(rank):
            part = dot(basis[j], v)
            along[j] += part
            for a in range(v.size):
                v[a] -= part * basis[j, a]
        before, rest = rest, dot(v, v)
        if rest > 0.1 * before:  # else cancellation calls for a second pass
            break
    return rest


@inner_kernel
def _close_gap(basis: Array, triangle: Array, order: Indices, gap: int, rank: int) -> None:
    """Drop a held row, and rotate the basis so that the `rank` others form a triangle again."""
    for j in range(gap, rank):
        order[j] = order[j + 1]
        length = math.sqrt(
            triangle[j + 1, j] * triangle[j + 1, j] + triangle[j + 1, j + 1] * triangle[j + 1, j + 1]
        )
        cosine, sine = triangle[j + 1, j] / length, triangle[j + 1, j + 1] / length
        for later in range(j + 1, rank + 1):
            first, second = triangle[later, j], triangle[later, j + 1]
            triangle[later, j] = cosine * first + sine * second
            triangle[later, j + 1] = cosine * second - sine * first
        for a in range(order.size):
            first, second = basis[j, a], basis[j + 1, a]
            basis[j, a], basis[j + 1, a] = cosine * first + sine * second, cosine * second - sine * first
            triangle[j, a] = triangle[j + 1, a]
