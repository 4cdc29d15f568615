"""The trust-region subproblem, solved globally.

After Moré and Sorensen (1983), on the tridiagonal form of H, so that a trial multiplier costs O(n).
"""

import math

import numpy as np

from fastdfo.kernels.jit import inner_kernel, kernel
from fastdfo.kernels.trust_region.tridiagonal import reflect, tridiagonalise
from fastdfo.protocol.batches import Array

# The coefficients are scaled to add up to 1 in size. A multiplier this small then counts as zero.
NEGLIGIBLE = 1e-18


@kernel
def minimize_in_ball(g: Array, H: Array, radius: float, step: Array) -> float:
    """Fill `step` with a global minimiser of g·s + s·H·s/2 over ‖s‖ ≤ radius, and return the value there.

    A model that is zero or not finite gets the step 0.
    """
    n = g.size
    size = 0.0
    for i in range(n):
        step[i] = 0.0
        size += abs(g[i])
        for j in range(n):
            size += abs(H[i, j]) * radius
    if not (1e-300 < size < math.inf and radius > 0.0):
        return 0.0
    work = np.empty((n + 5, n))
    diagonal, beside, slope = work[n], work[n + 1], work[n + 2]
    for i in range(n):
        slope[i] = g[i] / size
        for j in range(n):
            work[i, j] = H[i, j] * radius / size
    tridiagonalise(work, diagonal, beside)
    reflect(work, slope, 1.0)
    _minimize_tridiagonal(diagonal, beside, slope, work[n + 3], work[n + 4], step)
    value = 0.0
    for i in range(n):
        value += step[i] * (slope[i] + 0.5 * diagonal[i] * step[i])
        if i > 0:
            value += beside[i - 1] * step[i - 1] * step[i]
    reflect(work, step, -1.0)
    for i in range(n):
        step[i] = step[i] * radius if value < 0.0 else 0.0
    return value * size * radius if value < 0.0 else 0.0


@inner_kernel
def _minimize_tridiagonal(
    diagonal: Array, beside: Array, g: Array, pivots: Array, z: Array, s: Array
) -> None:
    """Find the multiplier λ at which s = -(T + λ)⁻¹g has length 1, by Newton's method within a bracket."""
    n = g.size
    low, high, shift, last = 0.0, 2.0, 0.0, False  # the scaling puts λ below 2
    length = 0.0
    for _ in range(200):
        guess = -1.0
        if _factor(diagonal, beside, shift, pivots):
            for i in range(n):
                s[i] = -g[i]
            _solve(beside, pivots, s)
            length = 0.0
            for i in range(n):
                length += s[i] * s[i]
                z[i] = s[i]
            length = math.sqrt(length)
            if last or abs(length - 1.0) < 1e-12 or (length < 1.0 and shift == 0.0):
                break
            guess = shift + (length - 1.0) * length * length / _solve(beside, pivots, z)
            if length < 1.0:
                high = shift
            else:
                low = shift
                if guess < shift * (1.0 + 1e-15):
                    guess = shift * (1.0 + 1e-15)  # rounding has stalled Newton: step over the root
        else:
            low = shift
        last = high - low <= 4e-15 * high or high < NEGLIGIBLE
        if last:
            shift = high
        elif low < guess < high:
            shift = guess
        else:
            shift = math.sqrt(low * high) if low > 0.0 else 0.01 * high
    if length > 1.0:
        for i in range(n):
            s[i] /= length
    elif last and high >= NEGLIGIBLE:
        _reach_boundary(beside, pivots, length, z, s)


@inner_kernel
def _reach_boundary(beside: Array, pivots: Array, length: float, z: Array, s: Array) -> None:
    """The hard case: T + λ is all but singular, so add its null vector, found by inverse iteration."""
    n = s.size
    for i in range(n):
        z[i] = math.sin(1.0 + i * i)
    along = 0.0
    for _ in range(3):
        _solve(beside, pivots, z)
        norm, along = 0.0, 0.0
        for i in range(n):
            norm += z[i] * z[i]
        for i in range(n):
            z[i] /= math.sqrt(norm)
            along += z[i] * s[i]
    room = 1.0 - length * length
    distance = room / (along + math.copysign(math.sqrt(along * along + room), along))
    if abs(distance) < 2.0:
        for i in range(n):
            s[i] += distance * z[i]


@inner_kernel
def _factor(diagonal: Array, beside: Array, shift: float, pivots: Array) -> bool:
    """Fill `pivots` with the reciprocals of D in T + shift = LDLᵀ. Returns whether D is positive."""
    taken = 0.0
    for i in range(pivots.size):
        pivot = diagonal[i] + shift - taken
        if not pivot > 1e-100:
            return False
        pivots[i] = 1.0 / pivot
        taken = beside[i] * beside[i] * pivots[i]
    return True


@inner_kernel
def _solve(beside: Array, pivots: Array, x: Array) -> float:
    """Replace x by (LDLᵀ)⁻¹x, and return the product of the old x with the new."""
    n = x.size
    energy, carried = 0.0, 0.0
    for i in range(n):
        forward = x[i] - carried
        x[i] = forward * pivots[i]
        energy += forward * x[i]
        carried = beside[i] * x[i]
    for back in range(2, n + 1):
        i = n - back
        x[i] -= beside[i] * pivots[i] * x[i + 1]
    return energy
