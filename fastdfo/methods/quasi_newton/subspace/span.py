"""Choosing the few directions that an iteration of the `subspace` method searches."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dnrm2

from fastdfo.methods.quasi_newton.subspace.curvature import Curvature
from fastdfo.methods.quasi_newton.subspace.gradient import Gradient
from fastdfo.protocol import Problem, kernels
from fastdfo.protocol.batches import Array

MOST_KNOWN = 3


class Subspace(NamedTuple):
    """The points x + u @ axes, moved into the bounds. The first step has length 1 in u."""

    axes: Array
    hessian: Array | None  # a guess, in u
    known: tuple[tuple[Array, float], ...] = ()  # values that need no evaluation, each after its u


def newton_span(
    problem: Problem, x: Array, gradient: Gradient, curvature: Curvature, others: list[Array]
) -> Subspace | None:
    """The span of the L-BFGS step and `others`, with a model whose minimiser is that step."""
    g, unit = gradient.g * gradient.free, curvature.diagonal.max()
    metric, rows = curvature.diagonal / unit, np.array([g, *others])
    factor = curvature.newton_step(g, gradient.free, rows[0])
    _keep_inside(problem, x, rows)
    radius, axes = _length(rows[0], metric), _axes(problem, rows, metric)
    if not (len(axes) and 0 < radius < math.inf):
        return None
    # The diagonal, with one BFGS update.
    axes *= radius
    y, hessian = -(axes @ g), np.eye(len(axes)) * (factor * unit * radius * radius)
    if y[0] > 0:
        hessian[0, 0] = 0.0
        hessian += np.outer(y, y / y[0])
    return Subspace(axes, hessian)


def blind_span(
    problem: Problem, x: Array, gradient: Gradient, curvature: Curvature, reach: Array, use_known: bool
) -> Subspace | None:
    """With no curvature to go by: the scaled gradient, and a first step as long as `reach`."""
    metric = curvature.diagonal / curvature.diagonal.max()
    rows = np.array([-gradient.g * gradient.free / curvature.diagonal])
    _keep_inside(problem, x, rows)
    radius = _length(reach, metric)
    offsets, values = _nearest_known(problem, x, gradient, metric) if use_known else (rows[:0], [])
    if values:
        radius = min(radius, _length(offsets[-1], metric))
    axes = _axes(problem, np.concatenate([offsets, rows]), metric)
    if not (len(axes) and 0 < radius < math.inf):
        return None
    return Subspace(axes * radius, None, tuple(zip(offsets * metric @ axes.T / radius, values, strict=True)))


def _nearest_known(
    problem: Problem, x: Array, gradient: Gradient, metric: Array
) -> tuple[Array, list[float]]:
    """The offsets and values of the nearest known points that are no probes and add a new direction."""
    assert problem.known is not None
    points, values = problem.known
    rest = (points - x) * np.sqrt(metric)
    distances = np.linalg.norm(rest, axis=1)
    usable = (values - values.min() < gradient.cliff) & (distances > 10 * _length(gradient.spacings, metric))
    chosen: list[int] = []
    while (
        len(chosen) < MOST_KNOWN
        and (usable := usable & (np.linalg.norm(rest, axis=1) > 0.1 * distances)).any()
    ):
        chosen.append(int(np.where(usable, distances, math.inf).argmin()))
        direction = rest[chosen[-1]] / np.linalg.norm(rest[chosen[-1]])
        rest -= np.outer(rest @ direction, direction)
    return points[chosen] - x, values[chosen].tolist()


def _keep_inside(problem: Problem, x: Array, rows: Array) -> None:
    if problem.bounded:
        rows[((rows < 0) & (x <= problem.lower)) | ((rows > 0) & (x >= problem.upper))] = 0.0


def _axes(problem: Problem, rows: Array, metric: Array) -> Array:
    return rows[: problem.pick(kernels.subspace.secants.orthonormalise)(rows, metric)]


def _length(step: Array, metric: Array) -> float:
    return float(dnrm2(step * np.sqrt(metric)))  # which, unlike NumPy's norm, does not overflow
