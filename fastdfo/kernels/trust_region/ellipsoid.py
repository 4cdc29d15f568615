"""The shape of the `quadratic` method's trust region.

A step s, with ‖s‖ ≤ 1, leads to the point centre + radius · s @ frame[0]. The rows of frame[0] are the
ellipsoid's axes, and frame[1] is the transpose of its inverse.
"""

import math

import numpy as np

from fastdfo.kernels.jit import kernel
from fastdfo.kernels.trust_region.eigen import diagonalise
from fastdfo.protocol.batches import Array

EVENNESS = 0.5  # times the mean curvature is added to each, since the small ones are poorly known
MOST_SKEW = 1e20
POWER_STEPS = 7


@kernel
def place(
    centre: Array, frame: Array, radius: float, s: Array, box: Array, x: Array
) -> tuple[float, bool, float]:
    """Fill x with the point that s leads to. The rows of `box` are lower bounds, upper bounds and floors.

    Returns the length of s, whether x is within the bounds, and the ellipsoid's greatest width for a
    radius of 1, relative to the size of each variable or to its floor.
    """
    n = s.size
    length, inside, widest = 0.0, True, 0.0
    for i in range(n):
        size = abs(centre[i])
        size = 1.0 / (size if size > box[2, i] else box[2, i])
        move, width = 0.0, 0.0
        for a in range(n):
            move += s[a] * frame[0, a, i]
            width += (frame[0, a, i] * size) * (frame[0, a, i] * size)
        x[i] = centre[i] + radius * move
        length += s[i] * s[i]
        if x[i] < box[0, i] or x[i] > box[1, i]:
            inside = False
        if width > widest:
            widest = width
    return math.sqrt(length), inside, math.sqrt(widest)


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
def find_doubt(precision: Array, direction: Array) -> float:
    """Estimate the largest eigenvalue of (UᵀU)⁻¹, for U = `precision`, and its unit eigenvector.

    A few steps of the power method do, since any direction of nearly as much doubt serves as well.
    """
    n = direction.size
    for a in range(n):
        direction[a] = (1.0 + 0.1 * math.cos(a * a)) / precision[a, a]
    doubt = 0.0
    for step in range(POWER_STEPS + 1):
        for a in range(n if step else 0):
            direction[a] /= precision[a, a]
            for b in range(a + 1, n):
                direction[b] -= precision[a, b] * direction[a]
        doubt = 0.0
        for back in range(n):
            a = n - 1 - back
            for b in range(a + 1, n):
                direction[a] -= precision[a, b] * direction[b]
            direction[a] /= precision[a, a]
            doubt += direction[a] * direction[a]
        doubt = math.sqrt(doubt)
        for a in range(n):
            direction[a] /= doubt
    return doubt
