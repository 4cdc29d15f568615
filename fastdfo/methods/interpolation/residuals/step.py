"""The step that minimises the cost of the residuals' models."""

import numpy as np
from numpy.typing import NDArray

from fastdfo.methods.interpolation.residuals.model import FEW_VARIABLES, FitModel
from fastdfo.protocol import Backend, kernels
from fastdfo.protocol.batches import Array

TURNS, TURNS_FOR_MANY = (8, 8), (2, 1)  # of Newton's method: in all, and with a fresh Jacobian
REWEIGHTINGS = 12
LESS_CAUTION, MORE_CAUTION = 0.2, 25.0
SETTLED = 1e-3


class Stepper:
    """`find` sets the model's `step` and `point`, and `expected` to the residuals foreseen there."""

    def __init__(self, model: FitModel, pick: Backend) -> None:
        self._model, self.expected = model, model.residuals
        self._minimize_squares = pick(kernels.least_squares.squares.minimize_squares)
        self._turns = TURNS if model.n <= FEW_VARIABLES else TURNS_FOR_MANY
        self._no_limits = self._limits = np.empty((0, model.n)), np.empty((2, 0)), np.zeros(model.n, bool)

    def find(self, barrier: Array | None) -> tuple[float, float]:
        """Returns the gain that the step promises, and its length."""
        model = self._model
        self._limits = (
            self._find_limits(barrier) if model.is_bounded or barrier is not None else self._no_limits
        )
        model.step[:], self.expected = 0.0, model.residuals.copy()
        if model.loss.is_linear:
            gain = self._lower(self.expected, model.rises, model.slopes, model.step)
        else:
            gain = self._lower_robustly()
        return gain, model.place()

    def _lower(self, residuals: Array, rises: Array, slopes: Array, step: Array) -> float:
        system = self._model.offsets, self._model.upper, self._model.cardinals
        return self._minimize_squares(residuals, rises, slopes, system, self._limits, self._turns, step)

    def _lower_robustly(self) -> float:
        """Replace the loss of each residual by a parabola, again and again.

        They have the loss's own curvature while that succeeds, and else more, up to one that bounds it.
        """
        model, loss = self._model, self._model.loss
        cost, caution = model.best, 1.0
        for _ in range(REWEIGHTINGS):
            pull, stiffness = loss.derivatives(self.expected)
            roots = np.sqrt(np.maximum(stiffness, caution * loss.weights(self.expected) + 1e-300))
            step, weighted = model.step.copy(), pull / roots
            hoped = self._lower(weighted, model.rises * roots, model.slopes * roots, step)
            expected = self.expected + (weighted - pull / roots) / roots
            if (lowered := loss.cost(expected)) < cost:
                model.step[:], self.expected, cost, caution = step, expected, lowered, LESS_CAUTION * caution
            elif caution >= 1.0:
                break
            else:
                caution = min(1.0, MORE_CAUTION * caution)
            if hoped < SETTLED * min(model.best - cost, cost):
                break
        return model.best - cost

    def _find_limits(self, barrier: Array | None) -> tuple[Array, Array, NDArray[np.bool_]]:
        """The normals and limits of the bounds within reach and of the barrier, and the variables to pin.

        One is pinned if it is on a bound and the cost falls beyond that. That spares many variables a search.
        """
        model = self._model
        limits, gradient = (model.box[:2] - model.centre) / (model.radius * model.axes), model.gradient()
        pinned = (np.where(gradient > 0, limits[0], limits[1]) == 0) & (gradient != 0)
        pinned &= barrier is None and model.n > FEW_VARIABLES
        near = (np.abs(limits).min(axis=0) < 1) & ~pinned
        normals, limits = np.eye(model.n)[near], limits[:, near]
        if barrier is not None:
            normals, limits = (
                np.vstack([normals, barrier[:-1]]),
                np.column_stack([limits, (-np.inf, barrier[-1])]),
            )
        return normals, np.ascontiguousarray(limits), pinned
