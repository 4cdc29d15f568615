"""The residuals behind the costs of a fit with constraints, and the Gauss-Newton model that they give."""

from collections.abc import Iterable

import numpy as np

from fastdfo.protocol import Evaluation, Problem
from fastdfo.protocol.batches import Array

LEAST_WEIGHT = 0.3


class Squares:
    """The residuals at the points that a method may still use."""

    def __init__(self, problem: Problem) -> None:
        self._outputs, self._loss = problem.outputs, problem.merit.loss
        self._residuals: dict[bytes, Array] = {}

    def note(self, u: Array, value: Evaluation) -> None:
        self._residuals[u.tobytes()] = self._outputs.residuals(value.outputs)

    def at(self, u: Array) -> Array:
        return self._residuals[u.tobytes()]

    def keep_only(self, points: Iterable[Array]) -> None:
        self._residuals = {u.tobytes(): self.at(u) for u in points}

    def gauss_newton(self, residuals: Array, slopes: Array) -> tuple[Array, Array]:
        """The cost's derivative in each residual, and its Hessian if they were linear, with these slopes.

        An outlier keeps a share of its weight, though a robust loss is flat or concave there.
        """
        weights, curvatures = self._loss.weights(residuals), self._loss.derivatives(residuals)[1]
        return weights * residuals, (slopes * np.maximum(curvatures, LEAST_WEIGHT * weights)).dot(slopes.T)
