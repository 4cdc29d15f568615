"""A BFGS matrix in factored form: a step is J u, and its length is ‖u‖."""

import math

import numpy as np

from fastdfo.protocol.batches import Array

MOST_FOR_A_MATRIX = 300
MOST_FACTORS, MOST_NUMBERS = 200, 5 * 10**6
MOST_STRETCH = 10.0


class Metric:
    """J is a matrix for few variables. For many it is a diagonal, times a factor I + abᵀ for each update."""

    def __init__(self, diagonal: Array) -> None:
        self.is_dense = diagonal.size <= MOST_FOR_A_MATRIX
        inverse = np.divide(1.0, diagonal, out=np.zeros(diagonal.size), where=diagonal > 0)
        self._base, self._inverse = (
            (np.diag(diagonal), np.diag(inverse)) if self.is_dense else (diagonal, inverse)
        )
        self._factors: list[tuple[Array, Array]] = []

    @property
    def is_full(self) -> bool:
        return len(self._factors) >= max(min(MOST_FACTORS, MOST_NUMBERS // len(self._base)), 5)

    def step(self, u: Array) -> Array:
        """J u."""
        if self.is_dense:
            return self._base @ u
        for a, b in reversed(self._factors):
            u = u + (b @ u) * a
        return self._base * u

    def slopes(self, gradients: Array) -> Array:
        """A gradient, or rows of them, with respect to u."""
        if self.is_dense:
            return gradients @ self._base
        gradients = gradients * self._base
        for a, b in self._factors:
            gradients += np.multiply.outer(gradients @ a, b)
        return gradients

    def stretch(self, factor: float) -> None:
        self._base, self._inverse = self._base * factor, self._inverse / factor

    def learn(self, step: Array, change: Array) -> None:
        """The BFGS update for that change in the gradient over that step.

        Each kink squeezes the metric, and the update alone is slow to undo that. So a step over which f
        curved less than expected first stretches all of it.
        """
        u, y = self._undo(step), self.slopes(change)
        curving, expected = float(u @ y), float(u @ u)
        if not (1e-300 < curving < math.inf and 1e-300 < expected < math.inf):
            return
        stretch = min(max(expected / curving, 1.0), MOST_STRETCH)
        self.stretch(math.sqrt(stretch))
        a = u / math.sqrt(expected)
        growth = math.sqrt(expected / stretch / curving)
        b = growth * a - y * (math.sqrt(expected) / curving)
        if self.is_dense:
            self._base += np.outer(self._base @ a, b)
            self._inverse -= np.outer(a / growth, b @ self._inverse)
        else:
            self._factors.append((a, b))

    def _undo(self, step: Array) -> Array:
        if self.is_dense:
            return self._inverse @ step
        u = self._inverse * step
        for a, b in self._factors:
            u -= (b @ u) / (1 + a @ b) * a
        return u
