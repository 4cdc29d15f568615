"""Interpolation sets for the tests, from well poised to nearly degenerate."""

from dataclasses import dataclass
from importlib import import_module

import numpy as np
import pytest
from hypothesis import strategies as st

from fastdfo.kernels.conn_toint.lagrange import allocate
from fastdfo.protocol import BACKENDS
from fastdfo.reference.conn_toint.lagrange import basis
from fastdfo.reference.conn_toint.vandermonde import factor

SHAPES = ["scattered", "graded", "close pair", "nearly on a quadric", "flat"]


def both(family):
    """A family's kernels, and their twins."""
    return [import_module(f"{backend.package}.conn_toint.{family}") for backend in BACKENDS.values()]


def on_both(family):
    return pytest.mark.parametrize("kernels", both(family), ids=BACKENDS)


def padded(matrix):
    """A copy, as the compiled kernels need it."""
    copy = allocate(*matrix.shape)
    copy[:, : matrix.shape[1]] = matrix
    return copy


def in_ball(rng, count, n):
    directions = rng.normal(size=(count, n))
    return directions / np.linalg.norm(directions, axis=1, keepdims=True) * rng.random((count, 1)) ** (1 / n)


@dataclass
class Set:
    offsets: np.ndarray
    centre: int
    inverse: np.ndarray
    determinant: np.ndarray
    rounding: float  # the relative error that the set's condition allows
    rng: np.random.Generator

    @property
    def n(self):
        return self.offsets.shape[1]

    @property
    def p(self):
        return len(self.offsets)

    def other(self):
        """Any point but the centre."""
        return int((self.centre + self.rng.integers(1, self.p)) % self.p)

    def inverse_for(self, kernels):
        return padded(self.inverse) if kernels.__name__.startswith("fastdfo.kernels") else self.inverse

    def interpolation(self, kernels, evaluated=None, values=None, unit=1.0):
        """A factored `Interpolation` of copies of these points, about the origin."""
        evaluated = np.ones(self.p, dtype=bool) if evaluated is None else evaluated.copy()
        values = np.zeros(self.p) if values is None else values.copy()
        interpolation = kernels.Interpolation(unit * self.offsets, values, evaluated)
        assert interpolation.factor(self.centre, unit)
        return interpolation


def make_set(n, shape="scattered", seed=0):
    rng = np.random.default_rng(seed)
    p = (n + 1) * (n + 2) // 2
    offsets = in_ball(rng, p, n)
    if shape == "graded":
        offsets *= 10 ** rng.uniform(-1, 2, (p, 1))
    elif shape == "close pair":
        offsets[2] = offsets[1] + 1e-6 * rng.normal(size=n)
    elif shape == "nearly on a quadric" and n > 1:
        offsets[:, 0] = offsets[:, 1] ** 2 + 1e-5 * rng.normal(size=p)
    elif shape == "flat":
        offsets[:, 0] *= 1e-3
    centre = int(rng.integers(p))
    offsets = offsets - offsets[centre]
    inverse, determinant = np.empty((p, p)), np.empty(2)
    factor(inverse, offsets, centre, determinant)
    condition = (abs(inverse) @ abs(basis(offsets))).sum(axis=1).max()
    return Set(offsets, centre, inverse, determinant, 1e-13 * condition, rng)


sets = st.builds(make_set, st.integers(1, 5), st.sampled_from(SHAPES), st.integers(0, 2**32))
radii = st.sampled_from([1e-3, 0.3, 1.0, 5.0])


def assert_close(actual, expected, relative):
    """Equal to within a share of the largest entry."""
    np.testing.assert_allclose(actual, expected, rtol=0, atol=relative * np.abs(expected).max())


def polynomials(interpolation):
    """Its inverse, without the padding."""
    return interpolation.inverse[:, : len(interpolation.inverse)]


def fitted(interpolation, reach=1.0):
    """The coefficients of its model."""
    n = interpolation.offsets.shape[1]
    g, H = np.empty(n), np.empty((n, n))
    assert interpolation.fit(reach, g, H)
    rows, columns = np.tril_indices(n)
    return np.concatenate([[0.0], g, H[rows, columns] * np.where(rows == columns, 1, np.sqrt(2))])
