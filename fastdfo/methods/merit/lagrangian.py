"""The one number by which the verifier compares points under nonlinear constraints."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from fastdfo.protocol.batches import Array
from fastdfo.protocol.limits import Limits

STIFFNESS, STEEPNESS = 10.0, 3.0  # of the quadratic and of the exact penalty, over f's change across a size


class Lagrangian:
    """The augmented Lagrangian, which is smooth and has a free minimum where the problem has its own.

    It is f itself while no constraint is near. At a kink it gives way to an exact penalty function.
    """

    def __init__(self, limits: Limits, count: int) -> None:
        self._limits = limits
        self.multipliers, self.weights = np.zeros(count), np.zeros(count)
        self.force = 0.0  # how much f changes across the variables' sizes
        self.is_exact, self.counts_f = False, True
        self.is_near = np.zeros(count, bool)

    def of(self, values: Array, constraints: Array) -> Array:
        """For each value of f, with its row of the constraints' values."""
        limits = self._limits
        if self.is_exact or not self.counts_f:
            distances = np.linalg.norm(np.maximum(limits.excess(constraints), 0.0) * self.weights, axis=-1)
            return values + STEEPNESS * self.force * distances if self.counts_f else distances**2 + 0 * values
        stiffness = self.stiffness()
        shifts = np.divide(self.multipliers, stiffness, out=np.zeros(stiffness.size), where=stiffness > 0)
        excess = constraints - np.clip(constraints + shifts, limits.lower, limits.upper)
        return values + (excess * (self.multipliers + 0.5 * stiffness * excess)).sum(axis=-1)

    def stiffness(self) -> Array:
        return STIFFNESS * self.force * self.weights**2

    def fit(
        self, gradient: Array, normals: Array, values: Array, closed: NDArray[np.bool_], reach: Array
    ) -> None:
        """Find the weights and the multipliers, from gradients in units of the sizes.

        `closed` tells the sides on which there are bounds. A limit within `reach` of its value may hold.
        """
        limits, lengths = self._limits, np.linalg.norm(normals, axis=1)
        self.weights = 1 / np.where(
            lengths > 1e-150, lengths, np.maximum(np.abs(limits.excess(values)), 1e-150)
        )
        below, above = values - limits.lower <= reach, limits.upper - values <= reach
        below, above = below & ~limits.is_switch, above & ~limits.is_switch
        self.is_near, self.multipliers = below | above, np.zeros(values.size)
        if not self.is_near.any():
            return
        units, eye = normals * self.weights[:, None], np.eye(gradient.size)
        try:
            pulls = nnls(
                np.vstack([-units[below], units[above], -eye[closed[0]], eye[closed[1]]]).T,
                -gradient,
                maxiter=30 * (gradient.size + values.size),
            )[0]
        except (RuntimeError, ValueError, np.linalg.LinAlgError):
            return
        self.multipliers[below] -= pulls[: below.sum()]
        self.multipliers[above] += pulls[below.sum() :][: above.sum()]
        self.multipliers *= self.weights
