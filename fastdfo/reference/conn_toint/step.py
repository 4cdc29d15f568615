"""The model's step, as a point."""

import numpy as np

from fastdfo.protocol.batches import Array
from fastdfo.reference.trust_region.ball import minimize_in_ball


def descend(g: Array, H: Array, centre: Array, unit: float, radius: float, x: Array) -> tuple[float, float]:
    """Fill x with the minimiser within `radius`. Returns its distance, and the model's decrease."""
    s = np.empty(g.size)
    change = minimize_in_ball(g, H, radius / unit, s)
    x[:] = centre + unit * s
    return min(radius, unit * float(np.linalg.norm(s))), -change
