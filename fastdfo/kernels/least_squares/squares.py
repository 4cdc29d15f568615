"""The least sum of squares of quadratic models in the trust region. It is a quartic in the step."""

import numpy as np
from numba import uintp
from numpy.typing import NDArray

from fastdfo.kernels.jit import inner_kernel, kernel
from fastdfo.kernels.trust_region.polytope import minimize_in_polytope
from fastdfo.kernels.vectors import dot
from fastdfo.protocol.batches import Array

SETTLED = 1e-2  # a turn that gains less than this share, both of all gain and of what is left, is the last


@kernel
def minimize_squares(
    residuals: Array,
    rises: Array,
    slopes: Array,
    system: tuple[Array, Array, Array],
    polytope: tuple[Array, Array, NDArray[np.bool_]],
    turns: tuple[int, int],
    s: Array,
) -> float:
    """Lower half the sum of the squared models from the step s, and return by how much.

    `system` is the offsets, the upper factor and the cardinals of an `OutputModel`. `residuals` holds the
    models' values at s, and both are updated. `polytope` is the normals and limits of
    `minimize_in_polytope`, and the variables that must not move. Each of at most turns[0] turns searches
    towards Newton's point. Only the first turns[1] renew JᵀJ, which is the costly part.
    """
    offsets, (normals, limits, pinned) = system[0], polytope
    (p, n), m = offsets.shape, residuals.size
    squares, scaled = np.empty((n, n)), np.empty((n, p))
    vectors, shares, held = np.empty((3, n)), np.empty((4, p)), np.empty(len(normals))
    gradient, linear, direction, along, weights = vectors[0], vectors[1], vectors[2], shares[2], shares[3]
    changes = np.empty((2, m))
    gain = 0.0
    for turn in range(turns[0]):
        _multiply(offsets, s, along)
        if turn < turns[1]:
            jacobian = slopes
            if dot(s, s) > 0.0:
                _scale_offsets(offsets, along, scaled)
                for a in range(n):
                    _to_weights(system, scaled[a], linear)
                jacobian = np.dot(scaled, rises)
                for a in range(n):
                    _add(jacobian[a], 1.0, slopes[a])
            squares = np.dot(jacobian, jacobian.T)
        _multiply(rises, residuals, weights)
        _to_weights(system, weights, linear)
        _multiply(slopes, residuals, gradient)
        for j in range(p):
            _add(gradient, weights[j] * along[j], offsets[j])
        _scale_offsets(offsets, weights, scaled)
        H = np.dot(scaled, offsets)
        for a in range(n):
            _add(H[a], 1.0, squares[a])
            linear[a] = gradient[a] - dot(H[a], s)
        _pin(pinned, linear, H)
        minimize_in_polytope(linear, H, normals, limits, direction, held)
        _add(direction, -1.0, s)
        _trace_line(rises, slopes, system, along, direction, shares, linear, changes)
        share, lowered = _search_line(residuals, changes)
        _add(s, share, direction)
        _add(residuals, share, changes[0])
        _add(residuals, share * share, changes[1])
        gain += lowered
        if not lowered > SETTLED * min(gain, 0.5 * dot(residuals, residuals)):
            break
    return gain


@inner_kernel
def _add(u: Array, factor: float, v: Array) -> None:
    for a in range(u.size if factor != 0.0 else 0):
        u[a] += factor * v[a]


@inner_kernel
def _multiply(A: Array, v: Array, product: Array) -> None:
    for i in range(product.size):
        product[i] = dot(A[i], v)


@inner_kernel
def _pin(pinned: NDArray[np.bool_], g: Array, H: Array) -> None:
    """Uncouple those variables, and curve them upwards, so that the minimiser leaves them at 0."""
    for a in range(g.size):
        if pinned[a]:
            curvature = abs(H[a, a]) + abs(g[a])
            for b in range(g.size):
                H[a, b] = H[b, a] = 0.0
            g[a], H[a, a] = 0.0, curvature


@inner_kernel
def _scale_offsets(offsets: Array, factors: Array, scaled: Array) -> None:
    for a in range(scaled.shape[0]):
        for j in range(factors.size):
            scaled[a, j] = offsets[j, a] * factors[j]


@inner_kernel
def _to_weights(system: tuple[Array, Array, Array], v: Array, spare: Array) -> None:
    """Replace the rises v by the weights of their model, K⁻¹(v - Y·slopes). That map is symmetric."""
    offsets, upper, cardinals = system
    _multiply(cardinals, v, spare)
    for i in range(v.size):
        v[i] -= dot(offsets[i], spare)
    for i in range(v.size):
        v[i] = solved = v[i] / upper[i, i]
        for j in range(uintp(i + 1), uintp(v.size)):
            v[j] -= solved * upper[i, j]
    for i in range(v.size - 1, -1, -1):
        rest = v[i]
        for j in range(uintp(i + 1), uintp(v.size)):
            rest -= upper[i, j] * v[j]
        v[i] = rest / upper[i, i]


@inner_kernel
def _trace_line(
    rises: Array,
    slopes: Array,
    system: tuple[Array, Array, Array],
    along: Array,
    direction: Array,
    shares: Array,
    spare: Array,
    changes: Array,
) -> None:
    """At t times `direction` from the step, the models have changed by t·changes[0] + t²·changes[1]."""
    for j in range(along.size):
        ahead = dot(system[0][j], direction)
        shares[0, j], shares[1, j] = along[j] * ahead, 0.5 * ahead * ahead
    for power in range(2):
        _to_weights(system, shares[power], spare)
        for i in range(changes.shape[1]):
            changes[power, i] = 0.0
        for j in range(along.size):
            _add(changes[power], shares[power, j], rises[j])
    for a in range(direction.size):
        _add(changes[0], direction[a], slopes[a])


@inner_kernel
def _search_line(residuals: Array, changes: Array) -> tuple[float, float]:
    """The best of some t from 1 down to 0.001, or else 0, and how much lower the cost is there."""
    first, second = changes[0], changes[1]
    linear, quadratic = dot(residuals, first), 0.5 * dot(first, first) + dot(residuals, second)
    cubic, quartic = dot(first, second), 0.5 * dot(second, second)
    t, best, lowered = 1.0, 0.0, 0.0
    while t > 1e-3:
        fall = -t * (linear + t * (quadratic + t * (cubic + t * quartic)))
        if fall > lowered:
            best, lowered = t, fall
        t *= 0.9
    return best, lowered
