"""The shape of the `quadratic` method's trust region. See `fastdfo.kernels.trust_region.ellipsoid`."""

import numpy as np

from fastdfo.protocol.batches import Array


def place(
    centre: Array, frame: Array, radius: float, s: Array, box: Array, x: Array
) -> tuple[float, bool, float]:
    """Fill x with the point that s leads to. Returns ‖s‖, whether x is in the box, and the relative width."""
    lower, upper, floors = box
    x[:] = centre + radius * (s @ frame[0])
    widths = np.linalg.norm(frame[0] / np.maximum(abs(centre), floors), axis=0)
    return float(np.linalg.norm(s)), not ((x < lower) | (x > upper)).any(), float(widths.max())


def even_out(frame: Array, H: Array) -> None:
    """Turn and stretch the axes, at constant volume, towards those in which H curves evenly."""
    if not 1e-300 < abs(H).sum() < np.inf:
        return
    curvatures, vectors = np.linalg.eigh(H)
    stretches = (abs(curvatures) / abs(curvatures).mean() + 0.5) ** -0.5
    stretches /= np.exp(np.log(stretches).mean())
    axes, inverse = (vectors * stretches).T @ frame[0], (vectors / stretches).T @ frame[1]
    if np.sum((abs(axes).sum(axis=0) * abs(inverse).sum(axis=0)) ** 2) < 1e20:
        frame[0], frame[1], H[:] = axes, inverse, np.diag(curvatures * stretches**2)


def find_doubt(precision: Array, direction: Array) -> float:
    """The largest eigenvalue of (UᵀU)⁻¹, for U = `precision`. Fills `direction` with its eigenvector."""
    _, singular_values, rows = np.linalg.svd(precision)
    direction[:] = rows[-1]
    return float(singular_values[-1] ** -2.0)
