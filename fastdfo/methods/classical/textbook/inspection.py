"""The last look at a point that a method takes for a minimum.

A method's own test is also met at a saddle, at an inflection and on the floor of a narrow valley. So a
quadratic model is built there, and f itself is searched along its Newton step and its least curvature.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dnrm2

from fastdfo.methods.classical.textbook.differences import Derivatives, balanced, sizes
from fastdfo.methods.classical.textbook.line import minimise_along, point_along
from fastdfo.methods.classical.textbook.rounding import EPSILON
from fastdfo.protocol import Problem, Steps
from fastdfo.protocol.batches import Array

# With more variables the Hessian costs more than a dozen gradients, and a Krylov space stands in for it.
_MOST_FOR_HESSIAN = 20
_KRYLOV_DIMENSION = 8
_PRODUCT_STEP = 1e-4  # relative, for the product of the Hessian with a vector
_CURVATURE_STEP = 1e-3  # relative, for the first trial along the least curvature


class Finding(NamedTuple):
    """The lowest point found, and the model's view of the point inspected."""

    x: Array
    value: float
    fall: float  # from the point inspected
    distance: float  # from it, relative to the variables' sizes
    promise: float  # the fall that the model expects of its Newton step
    newton_distance: float  # the relative length of that step
    spike: float  # how far f rises a difference step away, if that could be a pole; else 0

    def confirms(self, negligible: float, near: float) -> bool:
        """Whether nothing was gained, or only what the model expected of a minimum close by."""
        as_expected = self.distance <= near and self.fall <= 2 * self.promise <= 4 * self.fall
        return self.fall <= negligible or as_expected


def inspect(
    problem: Problem, derivatives: Derivatives, x: Array, value: float, *, whole: bool = False
) -> Steps[Finding]:
    """Look for a lower point, ignoring any bounds. `whole` asks for the whole Hessian at any n."""
    derivatives.sharpen()
    gradient = yield from derivatives.gradient(x, value)
    scale = derivatives.sizes(x)
    if whole or x.size <= _MOST_FOR_HESSIAN:
        hessian = yield from derivatives.hessian(x, value, gradient)
        basis, reduced = np.diag(scale), hessian * scale * scale[:, None]
    else:
        basis, reduced = yield from _krylov_model(problem, x, value)
    newton, promise, flattest = _directions(basis, reduced, gradient)
    newton_distance = float(np.abs(newton / scale).max())

    spike = yield from _spike(problem, derivatives, x, value)

    lowest, lowest_value = x, value
    flattest *= _CURVATURE_STEP / np.abs(flattest / scale).max()
    for direction in (newton / max(newton_distance, 1.0), flattest):
        if np.isfinite(direction).all() and (lowest + direction != lowest).any():
            multiple, lowest_value = yield from minimise_along(lowest, lowest_value, direction)
            lowest = point_along(lowest, direction, multiple)
    distance = float(np.abs((lowest - x) / scale).max())
    return Finding(lowest, lowest_value, value - lowest_value, distance, promise, newton_distance, spike)


def _spike(problem: Problem, derivatives: Derivatives, x: Array, value: float) -> Steps[float]:
    """At a pole f is negative, and loses much of its size within a difference step."""
    if value >= 0:
        return 0.0
    offset = derivatives.steps(x, value, 1 / 3) * problem.rng.uniform(0.5, 1.5, x.size)
    rise = min((yield x + offset), (yield x - offset)) - value
    return rise if -value / 100 < rise < -value * 100 else 0.0


def _directions(basis: Array, hessian: Array, gradient: Array) -> tuple[Array, float, Array]:
    """The Newton step with every curvature made positive, its promised fall, and the least curved direction.

    `hessian` is taken along the rows of `basis`.
    """
    even, divisors = balanced(hessian)
    curvatures, vectors = np.linalg.eigh(even)
    directions = (vectors.T / divisors) @ basis
    slopes = directions @ gradient
    multiples = -slopes / np.maximum(np.abs(curvatures), 1e-10)
    return multiples @ directions, float(-multiples @ slopes) / 2, directions[0]


def _krylov_model(problem: Problem, x: Array, value: float) -> Steps[tuple[Array, Array]]:
    """Rows that span the gradient, a random vector and the Hessian's products, and the Hessian along them."""
    scale = sizes(x)
    forward = Derivatives(problem)  # the bias of forward differences cancels in a difference of gradients
    gradient = yield from forward.gradient(x, value)
    basis, products = np.empty((0, x.size)), []
    waiting = [gradient * scale, problem.rng.standard_normal(x.size)]
    while waiting and len(basis) < _KRYLOV_DIMENSION:
        candidate = waiting.pop(0)
        vector = candidate - (basis @ candidate) @ basis
        if not math.sqrt(EPSILON) * dnrm2(candidate) < dnrm2(vector) < math.inf:
            continue
        basis = np.vstack([basis, vector / dnrm2(vector)])
        moved = x + _PRODUCT_STEP * scale * basis[-1]
        moved_value = yield moved
        product = np.zeros(x.size)
        if moved_value < math.inf:
            product = ((yield from forward.gradient(moved, moved_value)) - gradient) * scale / _PRODUCT_STEP
        products.append(product)
        waiting.append(product)
    reduced = basis @ np.transpose(products)
    return basis * scale, (reduced + reduced.T) / 2
