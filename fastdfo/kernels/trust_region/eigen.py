"""Eigenvalues and eigenvectors of a small symmetric matrix."""

import math

from fastdfo.kernels.jit import inner_kernel
from fastdfo.kernels.trust_region.tridiagonal import tridiagonalise
from fastdfo.protocol.batches import Array


@inner_kernel
def diagonalise(A: Array, values: Array, beside: Array, rows: Array) -> None:
    """Fill `values` with the eigenvalues of A = V diag(values) Vᵀ, and replace `rows` by Vᵀ `rows`.

    The entries of A must add up to about 1 in size. A and `beside` are used up.
    """
    n = values.size
    tridiagonalise(A, values, beside)
    for k in range(n - 2):
        for column in range(rows.shape[1]):
            along = 0.0
            for i in range(n):
                along += A[k, i] * rows[i, column]
            for i in range(n):
                rows[i, column] -= along * A[k, i]
    last = n - 1
    for _ in range(30 * n):
        while last > 0 and not abs(beside[last - 1]) > 1e-13:
            last -= 1
        if last == 0:
            break
        first = last - 1
        while first > 0 and abs(beside[first - 1]) > 1e-13:
            first -= 1
        # One implicit QR step with Wilkinson's shift chases a bulge down the block from `first` to `last`.
        gap, corner = 0.5 * (values[last - 1] - values[last]), beside[last - 1] ** 2
        shift = values[last] - corner / (gap + math.copysign(math.sqrt(gap * gap + corner), gap))
        head, bulge = values[first] - shift, beside[first]
        for k in range(first, last):
            norm = math.sqrt(head * head + bulge * bulge)
            if norm < 1e-150:
                break
            cos, sin = head / norm, bulge / norm
            if k > first:
                beside[k - 1] = norm
            mixed = sin * (values[k + 1] - values[k]) + 2.0 * cos * beside[k]
            values[k] += sin * mixed
            values[k + 1] -= sin * mixed
            head = beside[k] = cos * mixed - beside[k]
            bulge = sin * beside[k + 1]
            if k + 1 < last:
                beside[k + 1] *= cos
            for column in range(rows.shape[1]):
                upper, lower = rows[k, column], rows[k + 1, column]
                rows[k, column] = cos * upper + sin * lower
                rows[k + 1, column] = cos * lower - sin * upper
