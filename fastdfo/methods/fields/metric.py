"""A model of a field's Hessian: a multiple of the identity, a Laplacian, and springs that hold the edges.

It tells which modes are nearly independent, and it preconditions whatever the modes leave out.
"""

import math

import numpy as np
from scipy.linalg import eigh_tridiagonal, solve_triangular
from scipy.linalg.lapack import dptsv
from scipy.optimize import nnls

from fastdfo.methods.fields.centre import Centre
from fastdfo.methods.fields.modes import Field, Layout, arch, product
from fastdfo.protocol import Steps
from fastdfo.protocol.batches import Array

LEAST_MASS = 1.0  # times the Laplacian's lowest eigenvalue but 0
MOST_EDGE = 2.0  # times the Laplacian's weight; 1 is a neighbour that is held fast
RIDGE = 1e-12
WAVES_PER_DEGREE = 0.7  # a polynomial of degree d resolves about so many half waves for each


class Metric:
    """Each field has weights: of the identity, of the edges, and of the differences along each axis."""

    def __init__(self, layout: Layout, weights: list[Array], scalars: Array, rough_gain: float) -> None:
        """`scalars` holds their curvatures, and `rough_gain` is what a step along a rough wave would gain."""
        self._layout, self.weights, self.scalars, self.rough_gain = layout, weights, scalars, rough_gain

    def times(self, rows: Array) -> Array:
        result = np.empty_like(rows)
        result[:, self._layout.scalars] = rows[:, self._layout.scalars] * self.scalars
        for field, weights in zip(self._layout.fields, self.weights, strict=True):
            result[:, field.places] = _times(field, weights, rows[:, field.places])
        return result

    def solve(self, g: Array) -> Array:
        result = np.empty_like(g)
        result[self._layout.scalars] = g[self._layout.scalars] / self.scalars
        for field, weights in zip(self._layout.fields, self.weights, strict=True):
            result[field.places] = _solve(field, weights, g[field.places].reshape(field.shape)).ravel()
        return result

    def diagonal(self) -> Array:
        """That away from the edges."""
        result = np.empty(self._layout.n)
        result[self._layout.scalars] = self.scalars
        for field, weights in zip(self._layout.fields, self.weights, strict=True):
            result[field.places] = weights[0] + 2 * weights[2:].sum()
        return result

    def whitening(self, rows: Array) -> Array:
        """The lower triangular matrix that makes the rows orthonormal in the metric."""
        gram = self.times(rows) @ rows.T
        gram[np.diag_indices_from(gram)] *= 1 + RIDGE
        return solve_triangular(np.linalg.cholesky(gram), np.eye(len(rows)), lower=True)

    def conjugate(self, new: Array, old: Array) -> Array:
        """The new rows, made orthonormal in the metric, and orthogonal in it to the old ones."""
        if len(old) and len(new):
            change = self.whitening(old)
            new = new - self.times(new) @ old.T @ change.T @ change @ old
        return self.whitening(new) @ new if len(new) else new


def measure_metric(centre: Centre, layout: Layout, modes: int, last: Metric | None = None) -> Steps[Metric]:
    """Fit the weights to f's curvature along a wave just beyond that many modes, and a few rougher ones."""
    shapes = [_test_shapes(layout.n, field, modes // len(layout.fields)) for field in layout.fields]
    if last is not None and centre.is_noisy:
        yield from centre.listen()
    weights, gains = [], []
    for k, (field, rows) in enumerate(zip(layout.fields, shapes, strict=True)):
        slopes, curvatures = np.abs((yield from centre.parabolas(rows)))
        fitted = _fit_weights(
            field, rows[:, field.places], curvatures, (centre.x == centre.latent)[field.places]
        )
        plain = np.eye(len(rows))[0] * centre.scale / np.square(centre.sizes[field.places]).sum()
        weights.append(fitted if np.isfinite(fitted).all() else last.weights[k] if last else plain)
        gains += (0.5 * slopes * slopes / np.where(curvatures > 0, curvatures, np.inf))[2:].tolist()
    scalars = last.scalars if last else (yield from _measure_scalars(centre, layout))
    return Metric(layout, weights, scalars, float(np.mean(gains)))


def _measure_scalars(centre: Centre, layout: Layout) -> Steps[Array]:
    """A scalar in which f is straight counts as curved enough to keep a step within its size."""
    slopes, curvatures = np.abs((yield from centre.parabolas(layout.modes(0, layout.scalars.size))))
    sizes = centre.sizes[layout.scalars]
    curvatures = np.maximum(curvatures, slopes / sizes)
    return np.where(curvatures > 0, curvatures, centre.scale / sizes**2)


def _test_shapes(n: int, field: Field, modes: int) -> Array:
    """A smooth wave, the edges, and for each axis a wave that alternates along it."""
    waves = round(WAVES_PER_DEGREE * max(modes, 2) ** (1 / len(field.shape))) + 1
    smooth = [
        arch(size) * np.cos(min(waves, size // 3) * np.linspace(0, np.pi, size)) for size in field.shape
    ]
    signs = [(-1.0) ** np.arange(size) for size in field.shape]
    edges = product(signs) * (1 - product(np.pad(np.ones(size - 2), 1) for size in field.shape))
    rough = [product([*smooth[:k], arch(row.size) * row, *smooth[k + 1 :]]) for k, row in enumerate(signs)]
    return np.array([field.among(n, entries) for entries in (product(smooth), edges, *rough)])


def _fit_weights(field: Field, rows: Array, curvatures: Array, free: Array) -> Array:
    """Only the entries that are `free` of the bounds have moved."""
    units = np.eye(len(rows))
    forms = np.array([(rows * free * _times(field, unit, rows)).sum(axis=1) for unit in units]).T
    is_seen = (curvatures > 0) & (forms[:, 0] > 0)
    inner, others = is_seen & (units[1] == 0), units[1] == 0
    if not inner.any():
        return units[0] * math.nan
    top, weights = (curvatures / forms[:, 0])[inner].max(), np.zeros(len(rows))
    weights[others] = (
        top * nnls((top * forms / curvatures[:, None])[inner][:, others], np.ones(inner.sum()))[0]
    )
    if is_seen[1]:
        weights[1] = np.clip(
            (curvatures[1] - forms[1] @ weights) / forms[1, 1], 0, MOST_EDGE * weights[2:].max()
        )
    sizes = np.array(field.shape)
    weights[0] = max(weights[0], LEAST_MASS * (weights[2:] * (np.pi / sizes) ** 2).min(), 1e-12 * top)
    return weights


def _bands(field: Field, weights: Array, axis: int) -> tuple[Array, Array]:
    """The diagonal and the off-diagonal of the part of the model that acts along an axis."""
    size, stiffness = field.shape[axis], weights[2 + axis]
    diagonal = np.full(size, 2 * stiffness)
    diagonal[[0, -1]] = stiffness + weights[1]
    return diagonal, np.full(size - 1, -stiffness)


def _times(field: Field, weights: Array, rows: Array) -> Array:
    arrays = rows.reshape(len(rows), *field.shape)
    result = weights[0] * arrays
    for axis in range(len(field.shape)):
        diagonal, beside = _bands(field, weights, axis)
        given, made = np.moveaxis(arrays, axis + 1, -1), np.moveaxis(result, axis + 1, -1)
        made += diagonal * given
        made[..., 1:] += beside * given[..., :-1]
        made[..., :-1] += beside * given[..., 1:]
    return result.reshape(len(rows), -1)


def _solve(field: Field, weights: Array, g: Array) -> Array:
    """In the eigenvectors of the other axes, there is a tridiagonal system along the longest one."""
    *others, longest = sorted(range(len(field.shape)), key=field.shape.__getitem__)
    shifts, bases = np.full(field.shape, weights[0]), {}
    for axis in others:
        values, bases[axis] = eigh_tridiagonal(*_bands(field, weights, axis))
        np.moveaxis(shifts, axis, -1)[...] += np.maximum(values, 0.0)
        g = np.moveaxis(np.moveaxis(g, axis, -1) @ bases[axis], -1, axis)
    diagonal, beside = _bands(field, weights, longest)
    lines = np.moveaxis(g, longest, -1)
    *_, solved, _ = dptsv(
        (np.moveaxis(shifts, longest, -1) + diagonal).ravel(),
        np.tile(np.append(beside, 0.0), math.prod(lines.shape[:-1]))[:-1],
        lines.ravel(),
    )
    g = np.moveaxis(solved.reshape(lines.shape), -1, longest)
    for axis in others:
        g = np.moveaxis(np.moveaxis(g, axis, -1) @ bases[axis].T, -1, axis)
    return g
