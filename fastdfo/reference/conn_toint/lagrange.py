"""Quadratics in the basis 1, sᵢ, sᵢ²/2, sᵢsⱼ/√2, and the values of Lagrange polynomials."""

from functools import cache

import numpy as np

from fastdfo.protocol.batches import Array, Indices


@cache
def _triangle(n: int) -> tuple[Indices, Indices, Array]:
    """The row, the column and the weight of each quadratic term."""
    rows, columns = np.tril_indices(n)
    return rows, columns, np.where(rows == columns, 0.5, np.sqrt(0.5))


def basis(s: Array) -> Array:
    """The basis functions at a point, or at each row of points."""
    rows, columns, weights = _triangle(s.shape[-1])
    return np.concatenate([np.ones((*s.shape[:-1], 1)), s, weights * s[..., rows] * s[..., columns]], axis=-1)


def derivatives(coefficients: Array, n: int) -> tuple[Array, Array]:
    """The gradient and the Hessian at 0 of a quadratic, or of each row of quadratics."""
    rows, columns, weights = _triangle(n)
    lower = np.zeros((*coefficients.shape[:-1], n, n))
    lower[..., rows, columns] = weights * coefficients[..., n + 1 :]
    return coefficients[..., 1 : n + 1], lower + lower.swapaxes(-1, -2)
