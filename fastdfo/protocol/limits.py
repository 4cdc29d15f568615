"""The limits and tolerances of nonlinear constraints."""

import numpy as np

from fastdfo.protocol.batches import Array

ROUNDING = 2.0**-52
DEFAULT_TOLERANCE = 1e-8
ERRORS_ALLOWED = 4.0  # times a constraint's noise or rounding


class Limits:
    """The limits of the nonlinear constraints' values, and the tolerance of each.

    The run fills them in at the first good evaluation, which tells how many there are. The method revises
    the default tolerances by what it learns of each constraint's noise and rounding.
    """

    def __init__(self, given_tolerance: float | None = None) -> None:
        self._given = given_tolerance
        self.fill(np.empty((2, 0)))

    def fill(self, sides: Array) -> None:
        self.lower, self.upper = sides
        self._rounding = ROUNDING * np.where(np.isfinite(sides), np.abs(sides), np.inf).min(axis=0)
        self._rounding[self._rounding == np.inf] = 0.0
        self.forget()

    def forget(self) -> None:
        self.tolerance, self.is_revised = self._tolerance_for(self._rounding), False

    def allow(self, errors: Array) -> None:
        """Take the standard deviation of each constraint's noise or rounding near the solution."""
        tolerance = self._tolerance_for(np.maximum(errors, self._rounding))
        self.is_revised |= not np.array_equal(tolerance, self.tolerance)
        self.tolerance = tolerance

    def excess(self, outputs: Array) -> Array:
        """How far each value is beyond its limits; below 0 where it is within them."""
        return np.maximum(self.lower - outputs, outputs - self.upper)

    def violations(self, outputs: Array) -> Array:
        """For each row of outputs, the largest excess; 0 if all are within tolerance."""
        excess = self.excess(outputs)
        return excess.max(axis=-1, initial=0.0) * (excess > self.tolerance).any(axis=-1)

    def violation(self, outputs: Array) -> float:
        """The same for one point, more quickly."""
        excess = self.excess(outputs)
        return excess.item(excess.argmax()) if np.count_nonzero(excess > self.tolerance) else 0.0

    def _tolerance_for(self, errors: Array) -> Array:
        if self._given is not None:
            return np.full(errors.size, self._given)
        return np.maximum(DEFAULT_TOLERANCE, ERRORS_ALLOWED * errors)
