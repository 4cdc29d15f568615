"""The shape of the `quadratic` method's trust region.

A step s, with ‖s‖ ≤ 1, leads to the point centre + radius · s @ frame[0]. The rows of frame[0] are the
ellipsoid's axes, and frame[1] is the transpose of its inverse.
"""

import math

import numpy as np

from fastdfo.kernels.jit import kernel
from fastdfo.kernels.lanes import entry
from fastdfo.kernels.trust_region.eigen import diagonalise
from fastdfo.kernels.trust_region.state import FLOOR, HELD, LOWER, POINT, STEP, UPPER
from fastdfo.protocol.batches import Array

EVENNESS = 0.5  # times the mean curvature is added to each, since the small ones are poorly known
MOST_SKEW = 1e20
POWER_STEPS = 7


@kernel
def place(centre: Array, frame: Array, radius: float, slate: Array) -> tuple[float, bool, float]:
    """Fill the slate's point from its step s. A variable that is held, or beyond a bound, is put on it.

    Returns the length of s, whether it kept within the bounds, and the ellipsoid's greatest width for a
    radius of 1, relative to the size of each variable or to its floor.
    """
    n, axes = centre.size, frame[0]
    length, inside, widest = 0.0, True, 0.0
    for i in range(n):
        size = 1.0 / max(slate[FLOOR, i], abs(centre[i]))
        move, width = 0.0, 0.0
        for a in range(n):
            move += entry(slate, (STEP, a)) * entry(axes, (a, i))
            width += (entry(axes, (a, i)) * size) * (entry(axes, (a, i)) * size)
        x = centre[i] + radius * move
        if x < slate[LOWER, i] or slate[HELD, i] < 0.0:
            x, inside = slate[LOWER, i], False
        elif x > slate[UPPER, i] or slate[HELD, i] > 0.0:
            x, inside = slate[UPPER, i], False
        slate[POINT, i], slate[HELD, i] = x, 0.0
        length += slate[STEP, i] * slate[STEP, i]
        if width > widest:
            widest = width
    return math.sqrt(length), inside, math.sqrt(widest)


@kernel
def find_limits(
    centre: Array, frame: Array, radius: float, box: Array, normals: Array, limits: Array
) -> None:
    """Write the bounds on x as limits[0] ≤ normals·s ≤ limits[1], in the first n rows of unit normals."""
    n = centre.size
    for i in range(n):
        largest, square = 0.0, 0.0
        for a in range(n):
            largest = max(largest, abs(frame[0, a, i]))
        for a in range(n):
            normals[i, a] = frame[0, a, i] / largest
            square += normals[i, a] * normals[i, a]
        for a in range(n):
            normals[i, a] /= math.sqrt(square)
        for side in range(2):
            limits[side, i] = (box[side, i] - centre[i]) / (largest * radius * math.sqrt(square))


@kernel
def tilt(model: Array, length: float, direction: Array, tilted: Array) -> float:
    """Turn `direction` downhill, and add to g a pull along it, for a step of that length. Returns the pull.

    `model` holds H and then g. With H, `tilted` becomes the gradient for steps in units of that length.
    """
    n = direction.size
    slope, curving, largest = 0.0, 0.0, 1e-300
    for a in range(n):
        slope += model[n, a] * direction[a]
        largest = max(largest, abs(model[n, a]))
        for b in range(n):
            curving += direction[a] * entry(model, (a, b)) * entry(direction, b)
    square = 0.0
    for a in range(n):
        square += (model[n, a] / largest) ** 2
    pull = largest * math.sqrt(square) + abs(curving)
    for a in range(n):
        direction[a] = direction[a] if slope < 0.0 else -direction[a]
        tilted[a] = (model[n, a] - pull / length * direction[a]) / length
    return pull


@kernel
def even_out(frame: Array, H: Array) -> None:
    """Turn and stretch the axes, at constant volume, towards those in which H is a multiple of the identity.

    H is rewritten for the new axes. Nothing changes if they would be too skew to invert accurately.
    """
    n = H.shape[0]
    size = 0.0
    for a in range(n):
        for b in range(n):
            size += abs(H[a, b])
    if not 1e-300 < size < math.inf:
        return
    work, rows = np.empty((n + 2, n)), np.empty((n, 2 * n))
    curvatures, stretches = work[n], work[n + 1]
    for a in range(n):
        for b in range(n):
            work[a, b] = H[a, b] / size
            rows[a, b], rows[a, n + b] = frame[0, a, b], frame[1, a, b]
    diagonalise(work, curvatures, stretches, rows)
    mean, volume, skew = 0.0, 0.0, 0.0
    for a in range(n):
        mean += abs(curvatures[a]) / n
    for a in range(n):
        stretches[a] = -0.5 * math.log(abs(curvatures[a]) + EVENNESS * mean)
        volume += stretches[a] / n
    for a in range(n):
        stretch = math.exp(stretches[a] - volume)
        curvatures[a] *= stretch * stretch * size
        for b in range(n):
            rows[a, b] *= stretch
            rows[a, n + b] /= stretch
    for b in range(n):
        axes, inverse = 0.0, 0.0
        for a in range(n):
            axes += abs(rows[a, b])
            inverse += abs(rows[a, n + b])
        skew += (axes * inverse) * (axes * inverse)
    if skew < MOST_SKEW:
        for a in range(n):
            for b in range(n):
                frame[0, a, b], frame[1, a, b] = rows[a, b], rows[a, n + b]
                H[a, b] = curvatures[a] if a == b else 0.0


@kernel
def find_gradient_variance(precision: Array, direction: Array) -> float:
    """Estimate the largest eigenvalue of (UᵀU)⁻¹, for U = `precision`, and its unit eigenvector.

    A few steps of the power method do, since any direction of nearly as much doubt serves as well.
    """
    n = direction.size
    reciprocals = np.empty(n)
    for a in range(n):
        reciprocals[a] = 1.0 / precision[a, a]
        direction[a] = (1.0 + 0.1 * math.cos(a * a)) * reciprocals[a]
    doubt = 0.0
    for step in range(POWER_STEPS + 1):
        for a in range(n if step else 0):
            rest = entry(direction, a)
            for b in range(a):
                rest -= entry(precision, (b, a)) * entry(direction, b)
            direction[a] = rest * entry(reciprocals, a)
        doubt = 0.0
        for a in range(n - 1, -1, -1):
            rest = entry(direction, a)
            for b in range(n - 1, a, -1):
                rest -= entry(precision, (a, b)) * entry(direction, b)
            solved = direction[a] = rest * entry(reciprocals, a)
            doubt += solved * solved
        doubt = math.sqrt(doubt)
        for a in range(n):
            direction[a] /= doubt
    return doubt
