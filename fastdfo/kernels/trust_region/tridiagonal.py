"""Householder reduction of a symmetric matrix, shared by the ball step and the eigensolver."""

import math

from numba import uintp

from fastdfo.kernels.jit import inner_kernel
from fastdfo.protocol.batches import Array


@inner_kernel
def tridiagonalise(A: Array, diagonal: Array, beside: Array) -> None:
    """Reduce A, whose entries are of moderate size, to T = QᵀAQ.

    `beside[k]` becomes T[k, k+1]. Q is the product of the reflections I - vvᵀ, for k = 0, 1, ...,
    whose vectors v are left in the rows of A, with zeros up to the diagonal.
    """
    n = diagonal.size
    for k in range(n):
        diagonal[k] = A[k, k]
        tail = 0.0
        for j in range(k + 2, n):
            tail += A[k, j] * A[k, j]
        head = A[k, k + 1] if k + 1 < n else 0.0
        if tail < 1e-200:
            beside[k] = head
            for j in range(n):
                A[k, j] = 0.0
            continue
        norm = math.copysign(math.sqrt(head * head + tail), head)
        A[k, k + 1] += norm
        scale = 1.0 / math.sqrt(norm * (norm + head))
        for j in range(n):
            A[k, j] = A[k, j] * scale if j > k else 0.0
        # A <- A - vwᵀ - wvᵀ with w = Av - (vᵀAv/2)v, kept in the part of `beside` that is not yet needed.
        half, rest = 0.0, range(uintp(k + 1), uintp(n))  # unsigned, so that the loops vectorise
        for i in rest:
            product = 0.0
            for j in rest:
                product += A[i, j] * A[k, j]
            beside[i] = product
            half += 0.5 * product * A[k, i]
        for i in rest:
            beside[i] -= half * A[k, i]
        for i in rest:
            v, w = A[k, i], beside[i]
            for j in rest:
                A[i, j] -= v * beside[j] + w * A[k, j]
        beside[k] = -norm


@inner_kernel
def reflect(reflections: Array, x: Array, direction: float) -> None:
    """Replace x by Qᵀx if `direction` is positive, else by Qx."""
    n = x.size
    for count in range(n - 2):
        k = count if direction > 0.0 else n - 3 - count
        along = 0.0
        for j in range(n):
            along += reflections[k, j] * x[j]
        for j in range(n):
            x[j] -= along * reflections[k, j]
