"""The trust-region subproblem with linear limits, by an active set on the ball's solver."""

import math

import numpy as np

from fastdfo.kernels.jit import inner_kernel, kernel
from fastdfo.kernels.trust_region.ball import minimize_in_ball
from fastdfo.kernels.vectors import dot
from fastdfo.protocol.batches import Array, Indices


@kernel
def minimize_in_polytope(g: Array, H: Array, normals: Array, limits: Array, s: Array, held: Array) -> float:
    """Fill `s` with a minimiser of g·s + s·H·s/2 over ‖s‖ ≤ 1 and limits[0] ≤ normals·s ≤ limits[1].

    The rows of `normals` have length 1, and s = 0 must be feasible. `held` becomes -1 or 1 for each row
    that ends on its lower or upper limit, else 0. Returns the model's value, which is the least one
    if H is positive semidefinite.
    """
    n, rows = g.size, held.size
    work = np.empty((n + 4, n))
    slope, target, fixed, spare = work[n], work[n + 1], work[n + 2], work[n + 3]
    reduced = np.empty((n, n))
    order = np.empty(n, np.int64)  # row i of `work` is normal order[i], made orthogonal to those before
    for a in range(n):
        s[a] = 0.0
    for i in range(rows):
        # Start by holding the limits that s = 0 is on and is pushed against. Most of them stay held.
        push = -dot(normals[i], g)
        held[i] = math.copysign(1.0, push) if push != 0.0 and limits[int(push > 0.0), i] == 0.0 else 0.0
    value, releases = 0.0, 0
    for _ in range(4 * rows + 4):
        rank = _span_held(normals, held, work, order)
        room = _reduce(g, H, s, work, rank, fixed, slope, reduced, spare)
        minimize_in_ball(slope, reduced, room if rank < n else 0.0, target)
        _project(work, rank, target)
        for a in range(n):
            target[a] += fixed[a]
        if _advance(normals, limits, target, s, held):
            continue
        for a in range(n):
            slope[a] = g[a] + dot(H[a], s)
        reached = 0.5 * (dot(g, s) + dot(slope, s))
        if rank == 0 or releases > rows or (releases and not reached < value):
            break
        value = reached
        wrong = _wrongly_held(normals, held, work, order, rank, s, slope, spare)
        if wrong < 0:
            break
        held[wrong] = 0.0
        releases += 1
    value = 0.0
    for a in range(n):
        value += s[a] * (g[a] + 0.5 * dot(H[a], s))
    return value


@inner_kernel
def _project(basis: Array, rank: int, v: Array) -> None:
    """Remove from v its part in the span of the first `rank` rows of `basis`."""
    for i in range(rank):
        along = dot(basis[i], v)
        for a in range(v.size):
            v[a] -= along * basis[i, a]


@inner_kernel
def _span_held(normals: Array, held: Array, basis: Array, order: Indices) -> int:
    """Put an orthonormal basis of the held normals in the first rows of `basis`, and return their number."""
    rank, n = 0 * held.size, order.size
    for i in range(held.size):
        if held[i] != 0.0 and rank < n:
            v = basis[rank]
            for a in range(n):
                v[a] = normals[i, a]
            for _ in range(2):
                _project(basis, rank, v)
            norm = math.sqrt(dot(v, v))
            if norm > 1e-14:
                for a in range(n):
                    v[a] /= norm
                order[rank] = i
                rank += 1
    return rank


@inner_kernel
def _reduce(
    g: Array,
    H: Array,
    s: Array,
    basis: Array,
    rank: int,
    fixed: Array,
    slope: Array,
    reduced: Array,
    v: Array,
) -> float:
    """The model on the face through s, about the face's point `fixed`. Returns the radius left there."""
    n = g.size
    for a in range(n):
        v[a] = s[a]
    _project(basis, rank, v)
    size = 0.0
    for a in range(n):
        fixed[a] = s[a] - v[a]
    for a in range(n):
        slope[a] = g[a] + dot(H[a], fixed)
        for b in range(n):
            reduced[a, b] = H[a, b]
            size += abs(H[a, b])
        _project(basis, rank, reduced[a])
    _project(basis, rank, slope)
    for a in range(n):
        for b in range(a):
            reduced[a, b], reduced[b, a] = reduced[b, a], reduced[a, b]
    for a in range(n):
        _project(basis, rank, reduced[a])
        for i in range(rank):  # curve the held directions upwards, so that the step stays out of them
            for b in range(n):
                reduced[a, b] += size / n * basis[i, a] * basis[i, b]
    return math.sqrt(max(1.0 - dot(fixed, fixed), 0.0))


@inner_kernel
def _advance(normals: Array, limits: Array, target: Array, s: Array, held: Array) -> bool:
    """Move s towards `target`. If limits are in the way, stop at the first, hold it and return True."""
    share, blocking, side = 1.0, -1, 0.0
    for i in range(held.size):
        now, then = dot(normals[i], s), dot(normals[i], target)
        if held[i] == 0.0 and not limits[0, i] - 1e-14 <= then <= limits[1, i] + 1e-14:
            above = then > limits[1, i]
            reach = max((limits[1 if above else 0, i] - now) / (then - now), 0.0)
            if reach < share:
                share, blocking, side = reach, i, 1.0 if above else -1.0
    for a in range(s.size):
        s[a] += share * (target[a] - s[a])
    if blocking >= 0:
        held[blocking] = side
    return blocking >= 0


@inner_kernel
def _wrongly_held(
    normals: Array, held: Array, basis: Array, order: Indices, rank: int, s: Array, slope: Array, v: Array
) -> int:
    """The held row that the model pulls hardest away from, or -1. `slope`, the gradient at s, is used up."""
    n = s.size
    size = 0.0
    for a in range(n):
        v[a] = s[a]
        size += abs(slope[a])
    _project(basis, rank, v)
    if dot(s, s) > 1.0 - 1e-9 and dot(v, v) > 1e-20:
        ball = max(-dot(v, slope) / dot(v, v), 0.0)
        for a in range(n):
            slope[a] += ball * s[a]
    wrong, pull = -1, 1e-10 * size
    for back in range(rank):
        k = rank - 1 - back
        normal = normals[order[k]]
        multiplier = dot(basis[k], slope) / dot(basis[k], normal)
        for a in range(n):
            slope[a] -= multiplier * normal[a]
        if multiplier * held[order[k]] > pull:
            wrong, pull = order[k], multiplier * held[order[k]]
    return wrong
