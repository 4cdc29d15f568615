"""The least sum of squares of quadratic models. See `fastdfo.kernels.least_squares.squares`."""

import numpy as np
from scipy.linalg import cho_solve

from fastdfo.protocol.batches import Array
from fastdfo.reference.trust_region.polytope import minimize_in_polytope


def minimize_squares(
    residuals: Array,
    rises: Array,
    slopes: Array,
    system: tuple[Array, Array, Array],
    normals: Array,
    limits: Array,
    turns: int,
    fresh_turns: int,
    s: Array,
) -> float:
    """Take Newton's steps from s, each with a line search. Updates s and `residuals`; returns the gain."""
    Y, upper, cardinals = system
    weights = cho_solve((upper, False), rises - Y @ (cardinals @ rises), check_finite=False)
    shares, gain = 0.9 ** np.arange(66), 0.0
    for turn in range(turns):
        jacobian = slopes + (Y.T * (Y @ s)) @ weights
        if turn < fresh_turns:
            squares = jacobian @ jacobian.T
        H, end = squares + (Y.T * (weights @ residuals)) @ Y, np.empty(s.size)
        minimize_in_polytope(jacobian @ residuals - H @ s, H, normals, limits, end, np.empty(len(normals)))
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
