"""Noticing a kink during a descent, in whichever output it is."""

import numpy as np

from fastdfo.methods.interpolation.constrained.models import Models
from fastdfo.methods.merit.subproblem import Plan
from fastdfo.protocol.batches import Array

WIDE = 1e4  # times the tolerance
KINK_GROWTH = 100.0


class KinkWatch:
    """At a kink, the curvature that the models need grows as the region shrinks."""

    def __init__(self, models: Models, tol: float) -> None:
        self.is_kinked = False
        self._models, self._tol = models, tol
        self._wide: tuple[Array, Array, float] | None = None

    def note(self, plan: Plan, width: float) -> None:
        """Keep the curvature while the region is wide, and compare it once that is within the tolerance."""
        models = self._models
        if width >= WIDE * self._tol:
            self._wide = models.H.copy(), plan.multipliers, width
        elif not width > self._tol and self._wide is not None:
            H, multipliers, wide = self._wide
            rounding = np.abs(plan.multipliers).dot(models.roundings)
            smooth = max(_curvature(H, multipliers) * (width / wide) ** 2, rounding)
            self.is_kinked = bool(_curvature(models.H, plan.multipliers) > KINK_GROWTH * smooth)


def _curvature(H: Array, multipliers: Array) -> float:
    return float(np.abs(multipliers).dot(np.abs(H).max(axis=(1, 2))))
