"""The least sum of squares of quadratic models. See `fastdfo.kernels.least_squares.squares`."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_solve

from fastdfo.protocol.batches import Array
from fastdfo.reference.trust_region.polytope import minimize_in_polytope


def minimize_squares(
    residuals: Array,
    rises: Array,
    slopes: Array,
    system: tuple[Array, Array, Array],
    polytope: tuple[Array, Array, NDArray[np.bool_]],
    turns: tuple[int, int],
    s: Array,
) -> float:
    """Take Newton's steps from s, each with a line search. Updates s and `residuals`; returns the gain."""
    (Y, upper, cardinals), (normals, limits, pinned) = system, polytope
    weights = cho_solve((upper, False), rises - Y @ (cardinals @ rises), check_finite=False)
    shares, gain = 0.9 ** np.arange(66), 0.0
    for turn in range(turns[0]):
        jacobian = slopes + (Y.T * (Y @ s)) @ weights
        if turn < turns[1]:
            squares = jacobian @ jacobian.T
        H, end = squares + (Y.T * (weights @ residuals)) @ Y, np.empty(s.size)
        g = jacobian @ residuals - H @ s
        H = np.where(pinned | pinned[:, None], np.diag(abs(H.diagonal()) + abs(g)), H)
        minimize_in_polytope(g * ~pinned, H, normals, limits, end, np.empty(len(normals)))
        first, second = (end - s) @ jacobian, 0.5 * (Y @ (end - s)) ** 2 @ weights
        falls = [-(change := t * first + t * t * second) @ (residuals + change / 2) for t in shares]
        best = int(np.argmax(falls))
        if not falls[best] > 0:
            break
        s += shares[best] * (end - s)
        residuals += shares[best] * first + shares[best] ** 2 * second
        gain += falls[best]
        if falls[best] <= 0.01 * min(gain, residuals @ residuals / 2):
            break
    return gain
