"""The shape of the `quadratic` method's trust region. See `fastdfo.kernels.trust_region.ellipsoid`."""

import numpy as np

from fastdfo.protocol.batches import Array


def place(centre: Array, frame: Array, radius: float, slate: Array) -> tuple[float, bool, float]:
    """Fill the slate's point from its step. Returns ‖s‖, whether it kept in the box, and the width."""
    lower, upper, floors, s, point, held = slate
    x = centre + radius * (s @ frame[0])
    below, above = (x < lower) | (held < 0), (x > upper) | (held > 0)
    point[:], held[:] = np.where(below, lower, np.where(above, upper, x)), 0.0
    widths = np.linalg.norm(frame[0] / np.maximum(abs(centre), floors), axis=0)
    return float(np.linalg.norm(s)), not (below | above).any(), float(widths.max())


def find_limits(
    centre: Array, frame: Array, radius: float, box: Array, normals: Array, limits: Array
) -> None:
    """Write the bounds on x as limits[0] ≤ normals·s ≤ limits[1], in the first n rows of unit normals."""
    n, lengths = centre.size, np.hypot.reduce(abs(frame[0]), axis=0)
    normals[:n], limits[:, :n] = (frame[0] / lengths).T, (box[:2] - centre) / lengths / radius


def tilt(model: Array, length: float, direction: Array, tilted: Array) -> float:
    """Turn `direction` downhill, and add to g a pull along it, for a step that long. Returns the pull."""
    H, g = model[:-1], model[-1]
    direction *= 1 if g @ direction < 0 else -1
    pull = float(np.hypot.reduce(abs(g)) + abs(direction @ H @ direction))
    tilted[:] = (length * g - pull * direction) / length**2
    return pull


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


def find_gradient_variance(precision: Array, direction: Array) -> float:
    """The largest eigenvalue of (UᵀU)⁻¹, for U = `precision`. Fills `direction` with its eigenvector."""
    _, singular_values, rows = np.linalg.svd(precision)
    direction[:] = rows[-1]
    return float(singular_values[-1] ** -2.0)
