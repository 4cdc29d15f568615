"""Noticing a variable that has strayed to where it no longer matters, like a rate whose term has died."""

import math

import numpy as np

from fastdfo.methods.interpolation.residuals.model import FitModel
from fastdfo.protocol.batches import Array

FADED = 1e-4  # of its first effect
FAR = 3.0  # times its first axis


class Evaporation:
    """A long step can throw a variable there, and no slope leads back."""

    def __init__(self, model: FitModel) -> None:
        self._model, self._start, self._axes = model, model.centre.copy(), model.radius * model.axes
        self._first = self._effects()

    def are_found(self) -> bool:
        """The model must be sure of its slopes."""
        is_far = np.abs(self._model.centre - self._start) > FAR * self._axes
        return bool(
            np.count_nonzero(is_far) and np.count_nonzero(is_far[self._effects() < FADED * self._first])
        )

    def _effects(self) -> Array:
        model = self._model
        return np.sqrt(np.einsum("am,am->a", model.slopes, model.slopes)) / (
            model.radius * math.sqrt(model.best) * model.axes
        )
