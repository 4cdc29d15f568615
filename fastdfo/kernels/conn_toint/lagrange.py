"""Quadratics in the basis 1, sᵢ, sᵢ²/2, sᵢsⱼ/√2, and the values of Lagrange polynomials.

The quadratic terms come row by row of the Hessian's lower triangle. In this basis the coefficients after
the first have the squared norm ‖g‖² + ‖H‖_F². Column y of `inverse`, the inverse Vandermonde matrix, holds
those of the Lagrange polynomial of point y, so that work on all the polynomials runs along contiguous rows.
Such a matrix must come from `allocate`, and so must a vector of the polynomials' values.
"""

import math

import numpy as np

from fastdfo.kernels.conn_toint.passes import add_rows, clear
from fastdfo.kernels.jit import inner_kernel, lean_kernel
from fastdfo.kernels.lanes import LANES, load, muladd, store
from fastdfo.protocol.batches import Array

ROOT_HALF = math.sqrt(0.5)


def allocate(rows: int, columns: int) -> Array:
    """A matrix of zeros whose rows start on cache lines, and are padded to whole lanes."""
    width = -(-columns // LANES) * LANES
    block = np.zeros(rows * width + LANES)
    start = -(block.ctypes.data // block.itemsize) % LANES
    return block[start : start + rows * width].reshape(rows, width)


@lean_kernel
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


@lean_kernel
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


@lean_kernel
def evaluate(inverse: Array, s: Array, out: Array, work: Array) -> None:
    """Fill `out` with the value at s of every Lagrange polynomial."""
    basis = work[0]
    fill_basis(s, basis)
    clear(out)
    add_rows(inverse, basis, out)


@inner_kernel
def move_base(polynomials: Array, shift: Array, count: int) -> None:
    """g ← g + H·shift in the first `count` columns, by tiles of 2 × 2 in the lower triangle of H."""
    n = shift.size
    for i in range(0, n if count > 0 else 0, 2):
        below = min(i + 1, n - 1)
        for j in range(0, i + 1, 2):
            right = min(j + 1, n - 1)
            a, of_a = _term(n, i, j)
            b, of_b = _term(n, i, j + 1)
            c, of_c = _term(n, i + 1, j)
            d, of_d = _term(n, i + 1, j + 1)
            g_i, g_below = polynomials[1 + i], polynomials[1 + below]
            g_j, g_right = polynomials[1 + j], polynomials[1 + right]
            s_i, s_below, s_j, s_right = shift[i], shift[below], shift[j], shift[right]
            for y in range(0, count, LANES):
                A, B = load(polynomials[a], y), load(polynomials[b], y)
                C, D = load(polynomials[c], y), load(polynomials[d], y)
                store(g_i, y, muladd(of_a * s_j, A, muladd(of_b * s_right, B, load(g_i, y))))
                store(g_below, y, muladd(of_c * s_j, C, muladd(of_d * s_right, D, load(g_below, y))))
                store(g_j, y, muladd(of_a * s_i, A, muladd(of_c * s_below, C, load(g_j, y))))
                store(g_right, y, muladd(of_b * s_i, B, muladd(of_d * s_below, D, load(g_right, y))))


@inner_kernel
def _term(n: int, i: int, j: int) -> tuple[int, float]:
    """The place of sᵢsⱼ in the basis, and its factor there; (0, 0) outside the lower triangle."""
    if i >= n or j > i:
        return 0, 0.0
    return n + 1 + i * (i + 1) // 2 + j, ROOT_HALF if j < i else 0.5
