"""Steering clear of the points at which f failed."""

from collections import deque

import numpy as np
from scipy.optimize import nnls

from fastdfo.batches import Array
from fastdfo.methods.quadratic.model import Model

NEAR = 10.0  # in radii
CAUTIOUS_STEPS = 3


class Failures:
    """The latest failed points. They stay out of the model, and suggest a wall that steps may slide along.

    A failure may be chance, so the wall stands for a few steps only. Then a free step tests it.
    """

    def __init__(self, n: int) -> None:
        self.caution = 0  # steps for which the wall still stands
        self._points: deque[Array] = deque(maxlen=3 * n + 3)

    def add(self, x: Array) -> None:
        self._points.append(x.copy())
        self.caution = CAUTIOUS_STEPS

    def wall(self, model: Model) -> Array | None:
        """The plane that best separates the near failures from the sample, if any does, for the next step."""
        self.caution -= 1
        good, bad = (_near(model.steps_to(points)) for points in (model.points, np.array(self._points)))
        # Failures that cannot be fenced off together with the later ones were chance.
        while len(bad):
            wall = _separate(good, bad)
            if wall is not None:
                return wall
            bad = bad[(len(bad) + 1) // 2 :]
        return None


def _near(steps: Array) -> Array:
    return steps[(steps * steps).sum(axis=1) < NEAR**2]


def _separate(good: Array, bad: Array) -> Array | None:
    """The plane of widest margin: least ‖z‖ with rows·z ≥ 1, by Lawson and Hanson's reduction to NNLS."""
    rows = np.vstack([np.column_stack([-good, np.ones(len(good))]), np.column_stack([bad, -np.ones(len(bad))])])
    system = np.vstack([rows.T, np.ones(len(rows))])
    target = np.zeros(len(system))
    target[-1] = 1.0
    try:
        weights, distance = nnls(system, target, maxiter=30 * len(rows))
    except (RuntimeError, np.linalg.LinAlgError):
        return None
    plane = weights @ rows
    size = np.linalg.norm(plane[:-1])
    return plane / size if distance > 1e-6 and size > 0 and plane[-1] > 0 else None
