"""Quadratics in the basis 1, sᵢ, sᵢ²/2, sᵢsⱼ/√2, and the values of Lagrange polynomials.

The quadratic terms come row by row of the Hessian's lower triangle. In this basis the coefficients after
the first have the squared norm ‖g‖² + ‖H‖_F². Column y of `inverse`, the inverse Vandermonde matrix, holds
those of the Lagrange polynomial of point y, so that work on all the polynomials runs along contiguous rows.
"""

import math

import numpy as np

from fastdfo.kernels.jit import kernel
from fastdfo.protocol.batches import Array

ROOT_HALF = math.sqrt(0.5)


@kernel
def fill_basis(s: Array, out: Array) -> None:
    """Fill `out` with the p basis functions at s."""
    n = s.size
    out[0] = 1.0
    k = n + 1
    for i in range(n):
        out[1 + i] = s[i]
        for j in range(i):
            out[k + j] = ROOT_HALF * s[i] * s[j]
        out[k + i] = 0.5 * s[i] * s[i]
        k += i + 1


@kernel
def unpack(coefficients: Array, g: Array, H: Array) -> None:
    """Fill g and H with the gradient and the Hessian at 0 of the quadratic with these coefficients."""
    n = g.size
    k = n + 1
    for i in range(n):
        g[i] = coefficients[1 + i]
        for j in range(i):
            H[i, j] = H[j, i] = ROOT_HALF * coefficients[k + j]
        H[i, i] = coefficients[k + i]
        k += i + 1


@kernel
def evaluate(inverse: Array, s: Array, out: Array) -> None:
    """Fill `out` with the value at s of every Lagrange polynomial."""
    p = out.size
    basis = np.empty(p)
    fill_basis(s, basis)
    for y in range(p):
        out[y] = 0.0
    for k in range(p):
        weight = basis[k]
        for y in range(p):
            out[y] += weight * inverse[k, y]
