"""The model's step, as a point."""

import math

from fastdfo.kernels.jit import kernel
from fastdfo.kernels.trust_region.ball import minimize_in_ball
from fastdfo.protocol.batches import Array


@kernel
def descend(g: Array, H: Array, centre: Array, unit: float, radius: float, x: Array) -> tuple[float, float]:
    """Fill x with the minimiser within `radius` of a model in (x - centre)/unit.

    Returns its distance, and the model's decrease.
    """
    change = minimize_in_ball(g, H, radius / unit, x)
    square = 0.0
    for i in range(x.size):
        square += x[i] * x[i]
        x[i] = centre[i] + unit * x[i]
    return min(radius, unit * math.sqrt(square)), -change
