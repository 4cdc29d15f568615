"""The trust-region subproblem, from the eigenvectors of H."""

import numpy as np
from scipy.optimize import brentq

from fastdfo.protocol.batches import Array


def minimize_in_ball(g: Array, H: Array, radius: float, step: Array) -> float:
    """Fill `step` with a global minimiser of g·s + s·H·s/2 over ‖s‖ ≤ radius, and return the value there."""
    step[:] = 0.0
    size = np.abs(g).sum() + np.abs(H).sum() * radius
    if not (1e-300 < size < np.inf and radius > 0):
        return 0.0
    curvatures, axes = np.linalg.eigh(H * radius / size)
    slopes = axes.T @ (g / size)
    gaps = curvatures - min(curvatures[0], 0.0)

    def excess(log_shift: float) -> float:
        return float(np.log(np.linalg.norm(slopes / (gaps + np.exp(log_shift))) + 1e-300))

    least = np.log(1e-30)
    inside = excess(least) <= 0
    s = -slopes / (gaps + np.exp(least if inside else brentq(excess, least, 1.0, xtol=1e-14)))
    if inside and curvatures[0] < 0:  # the hard case
        s[0] = np.copysign(np.sqrt(max(1 - s[1:] @ s[1:], 0.0)), s[0])
    s /= max(1.0, float(np.linalg.norm(s)))
    step[:] = radius * (axes @ s)
    return float(min(slopes @ s + 0.5 * curvatures @ s**2, 0.0) * size * radius)
