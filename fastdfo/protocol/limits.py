"""The limits and tolerances of nonlinear constraints."""

import numpy as np

from fastdfo.protocol.batches import Array
from fastdfo.protocol.evaluation import ROUNDING

DEFAULT_TOLERANCE = 1e-8
ERRORS_ALLOWED = 4.0  # times a constraint's noise or rounding


class Limits:
    """The limits of the nonlinear constraints' values, and the tolerance of each.

    The run fills them in at the first good evaluation, which tells how many there are. The method revises
    the default tolerances by what it learns of each constraint's noise and rounding.
    """

    def __init__(self, given_tolerance: float | Array | None = None) -> None:
        self._given = given_tolerance
        self.fill(np.empty((2, 0)))

    def fill(self, sides: Array) -> None:
        self.lower, self.upper = sides
        self._rounding = ROUNDING * np.where(np.isfinite(sides), np.abs(sides), np.inf).min(axis=0)
        self._rounding[self._rounding == np.inf] = 0.0
        self.forget()

    def forget(self) -> None:
        self.tolerance, self.is_revised = self._tolerance_for(self._rounding), False
        self.errors = self._rounding
        self.is_switch = np.zeros(self._rounding.size, bool)  # with no slope, it can only fail

    def allow(self, errors: Array) -> None:
        """Take the standard deviation of each constraint's noise or rounding near the solution."""
        self.errors = np.maximum(errors, self._rounding)
        tolerance = self._tolerance_for(self.errors)
        self.is_revised |= not np.array_equal(tolerance, self.tolerance)
        self.tolerance = tolerance

    def excess(self, outputs: Array) -> Array:
        """How far each value is beyond its limits; below 0 where it is within them."""
        return np.maximum(self.lower - outputs, outputs - self.upper)

    def scales(self, table: Array) -> Array:
        """Each constraint's own scale: its limit, or if that is 0, its usual size in the table."""
        with np.errstate(over="ignore"):
            sizes = np.where(self._rounding > 0, self._rounding / ROUNDING, np.median(np.abs(table), axis=0))
        return np.where(sizes > 0, sizes, 1.0)

    def violations(self, outputs: Array, scales: Array) -> Array:
        """For each row of outputs, the largest excess over its scale; 0 if all are within tolerance."""
        excess = self.excess(outputs)
        with np.errstate(all="ignore"):
            return (excess / scales).max(axis=-1, initial=0.0, where=excess > self.tolerance)

    def trips_switch(self, outputs: Array) -> bool:
        """Whether a constraint that only passes or fails has failed."""
        return bool(
            np.count_nonzero(self.is_switch) and (self.excess(outputs) > self.tolerance)[self.is_switch].any()
        )

    def violation(self, outputs: Array) -> float:
        """The largest excess of one point; 0 if all are within tolerance."""
        excess = self.excess(outputs)
        return excess.item(excess.argmax()) if np.count_nonzero(excess > self.tolerance) else 0.0

    def _tolerance_for(self, errors: Array) -> Array:
        if self._given is not None and errors.size:
            return np.full(errors.size, self._given)
        return np.maximum(DEFAULT_TOLERANCE, ERRORS_ALLOWED * errors)
