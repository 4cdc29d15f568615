"""Steering clear of the points at which f failed."""

from collections import deque

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from fastdfo.methods.interpolation.region import Region
from fastdfo.protocol.batches import Array

FAILURES_PER_VARIABLE = 6
NEAR = 100.0  # in radii
CAUTIOUS_STEPS = 3


class Failures:
    """The latest failed points. They stay out of the model, and suggest a barrier that steps may slide along.

    A failure may be chance, so the barrier stands for a few steps only. Then a free step tests it.
    """

    def __init__(self, model: Region) -> None:
        self.caution = 0  # steps for which the barrier still stands
        self._model = model
        self._points: deque[Array] = deque(maxlen=FAILURES_PER_VARIABLE * model.n + 3)
        self._supports = model.points[:0]  # the good points that the last barrier rested on

    def add(self, x: Array) -> None:
        self._points.append(x.copy())
        self.caution = CAUTIOUS_STEPS

    def near(self) -> Array:
        """The steps that lead to the failures near the centre."""
        steps = self._model.steps_to(np.reshape(self._points, (-1, self._model.n)))
        return steps[_is_near(steps)]

    def are_near(self) -> bool:
        return bool(self._points) and len(self.near()) > 0

    def barrier(self) -> Array | None:
        """The plane that best separates the near failures from the good points, if any, for the next step."""
        self.caution -= 1
        points, bad = np.concatenate([self._supports, self._model.points]), self.near()
        good = self._model.steps_to(points)
        points, good = points[_is_near(good)], good[_is_near(good)]
        # Failures that cannot be fenced off together with the later ones were chance.
        while len(bad):
            barrier, weights = separate(good, bad)
            if barrier is not None:
                self._supports = points[weights[: len(good)] > 0]
                return barrier
            bad = bad[(len(bad) + 1) // 2 :]
        return None


def _is_near(steps: Array) -> NDArray[np.bool_]:
    return (steps * steps).sum(axis=1) < NEAR**2


def separate(good: Array, bad: Array) -> tuple[Array | None, Array]:
    """The plane of widest margin, and the weight of each point in it.

    It is the least ‖z‖ with rows·z ≥ 1, by Lawson and Hanson's reduction to non-negative least squares.
    """
    signs = np.repeat([-1.0, 1.0], [len(good), len(bad)])
    rows = np.column_stack([np.concatenate([good, bad]), -np.ones(signs.size)]) * signs[:, None]
    system = np.vstack([rows.T, np.ones(len(rows))])
    target = np.zeros(len(system))
    target[-1] = 1.0
    try:
        weights, distance = nnls(system, target, maxiter=30 * len(rows))
    except (RuntimeError, np.linalg.LinAlgError):
        return None, signs
    plane = weights @ rows
    size = np.linalg.norm(plane[:-1])
    return (plane / size if distance > 1e-6 and size > 0 and plane[-1] > 0 else None), weights
