"""Leaving a saddle, which a descent reaches only if its start or a symmetry hides the way down."""

import math

import numpy as np
from numpy.typing import NDArray

from fastdfo.methods.verify.incumbent import FEW_VARIABLES, Incumbent
from fastdfo.protocol import Steps
from fastdfo.protocol.batches import Array, Indices

SAME = 1e-5  # of a variable's magnitude
TURN, SPACING = 1e-3, 1e-6  # in magnitudes: the move over which the gradient turns, and that of its probes
MOST_PRODUCTS = 20
EXHAUSTED = 0.03  # of the least curvature, over the root of the number of variables


def leaves_saddle(incumbent: Incumbent, is_free: NDArray[np.bool_], trail: Array) -> Steps[bool]:
    """Move the incumbent lower if f curves down, among variables that never moved, or always alike."""
    x, start, magnitudes = incumbent.x, incumbent.problem.x0, incumbent.magnitudes()
    trail = trail + np.abs(x - start)
    is_still = trail <= 10 * SAME * magnitudes
    still = (is_still & is_free).nonzero()[0]
    if still.size:
        # A run that has gone nowhere has not paid for anything yet.
        products = MOST_PRODUCTS if is_still.all() else x.size // still.size
        direction = incumbent.problem.rng.standard_normal(still.size)
        if (yield from _curves_down(incumbent, still, direction, products)):
            return True
    if x.size <= FEW_VARIABLES:  # The model of `quadratic` breaks a symmetry by itself.
        return False
    # Twins have moved alike either in the units given, or in those of their starts.
    marks, moved = np.abs([x - start, trail]), (is_free & ~is_still).nonzero()[0]
    in_starts = np.abs(np.where(start == 0, 1.0, start))
    which, groups = max(_twins(marks, moved), _twins(marks / in_starts, moved), key=lambda pair: pair[0].size)
    if not which.size:
        return False
    # Only moves that break the symmetry are in doubt.
    direction = incumbent.problem.rng.standard_normal(which.size)
    direction -= (np.bincount(groups, direction) / np.maximum(np.bincount(groups), 1))[groups]
    direction *= np.where(x[which] < 0, -1.0, 1.0)
    return (yield from _curves_down(incumbent, which, direction, 2 * x.size // which.size))


def _twins(marks: Array, which: Indices) -> tuple[Indices, Indices]:
    """Those of the variables whose column of marks equals another's, and a number for each such group."""
    keys = (np.array([1.0, 0.37]) @ marks)[which]
    order = keys.argsort()
    keys = keys[order]
    is_tie = np.diff(keys) <= SAME * keys[1:]
    if not is_tie.any():
        return which[:0], which[:0]
    marks = marks[:, which[order]]
    is_tie &= (np.abs(np.diff(marks)) <= SAME * marks[:, 1:]).all(axis=0)
    has_twin = np.append(is_tie, False) | np.append(False, is_tie)
    return which[order[has_twin]], np.append(0, np.cumsum(~is_tie))[has_twin]


def _curves_down(incumbent: Incumbent, which: Indices, direction: Array, products: int) -> Steps[bool]:
    """Lanczos's method on the Hessian of those variables. A product is a gradient, a short way from x.

    It makes more than `products` of them only while each halves the least curvature found.
    """
    problem, base, scales = incumbent.problem, incumbent.x.copy(), incumbent.magnitudes()[which]
    scales = np.minimum(scales, (problem.upper - problem.lower)[which])
    margins = 2 * TURN * scales
    base[which] = np.clip(base[which], problem.lower[which] + margins, problem.upper[which] - margins)
    slopes = np.zeros(which.size)
    if not np.array_equal(base, incumbent.x):
        slopes = yield from _slopes(incumbent, base, which, scales)
    basis, images, least = np.empty((0, which.size)), np.empty((0, which.size)), math.inf
    for count in range(1, min(which.size, MOST_PRODUCTS) + 1):
        direction = direction / np.linalg.norm(direction)
        point, length = base.copy(), TURN / np.abs(direction).max()
        point[which] += length * scales * direction
        image = ((yield from _slopes(incumbent, point, which, scales)) - slopes) / length
        if not np.isfinite(image).all():
            return False
        basis, images = np.vstack([basis, direction]), np.vstack([images, image])
        projection = basis @ images.T
        curvatures, vectors = np.linalg.eigh(0.5 * projection + 0.5 * projection.T)
        if curvatures[0] < 0:
            return (yield from _goes_down(incumbent, which, scales, vectors[:, 0] @ basis))
        direction = image - (basis @ image) @ basis
        direction -= (basis @ direction) @ basis
        is_falling, least = curvatures[0] < 0.5 * least, curvatures[0]
        direction /= least + 1e-300
        if not EXHAUSTED / math.sqrt(which.size) < np.linalg.norm(direction) < math.inf:
            return False
        if count >= products and not is_falling:
            return False
    return False


def _slopes(incumbent: Incumbent, x: Array, which: Indices, scales: Array) -> Steps[Array]:
    (value,) = yield from incumbent.along(x, np.zeros(x.size), [0.0])
    moves, values = yield from incumbent.probe(x, which, SPACING * scales)
    return (values - value) / moves * scales


def _goes_down(incumbent: Incumbent, which: Indices, scales: Array, direction: Array) -> Steps[bool]:
    """Try the direction both ways, and follow it if f falls."""
    x, move = incumbent.x, np.zeros(incumbent.x.size)
    move[which] = scales * direction / np.abs(direction).max()
    least = incumbent.value - 1000 * incumbent.resolution() - 1e-12 * incumbent.gain
    for length in (10 * TURN, -10 * TURN, TURN, -TURN):
        point = incumbent.clip(x + length * move)
        if (value := (yield point)) < least:
            incumbent.offer(point, value)
            yield from incumbent.descend_along(point - x)
            return True
    return False
