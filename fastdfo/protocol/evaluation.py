"""Values that carry outputs or the reason for a failure, and the rule for which of two values is better."""

import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from fastdfo.protocol.batches import Array

MOST_OUTPUTS = 1_000_000  # of one evaluation
ROUNDING = 2.0**-52
NO_OUTPUTS = np.empty(0)


class Evaluation(float):
    """A value, with the residuals or the constraints' values that came with it.

    `violation` is how far the point is from feasible, and 0 if it is within the tolerance.
    """

    __slots__ = ("outputs", "violation")
    outputs: Array
    violation: float

    def __new__(cls, value: float, outputs: Array, violation: float = 0.0) -> Self:
        self = super().__new__(cls, value)
        self.outputs, self.violation = outputs, violation
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (float(self), self.outputs, self.violation)


class Failure(float):
    """A NaN that says why its evaluation failed. A method gets +inf for it, as for any failure."""

    __slots__ = ("reason",)
    reason: str

    def __new__(cls, reason: str) -> Self:
        self = super().__new__(cls, math.nan)
        self.reason = reason
        return self


def rank(value: float) -> tuple[float, float]:
    """Lower is better: the less infeasible, then the lower value, and a failure last.

    Between plain floats that is `<`, which the run's hot path uses as it stands.
    """
    if not value < math.inf:
        return math.inf, math.inf
    return getattr(value, "violation", 0.0), value


def outputs_of(value: float) -> Array:
    return value.outputs if isinstance(value, Evaluation) else NO_OUTPUTS


def stack_outputs(values: Sequence[float]) -> Array | None:
    """A row of outputs for each value, NaN where it has none. None if no value has any."""
    size = next((value.outputs.size for value in values if isinstance(value, Evaluation)), None)
    if size is None:
        return None
    missing = np.full(size, math.nan)
    return np.array([value.outputs if isinstance(value, Evaluation) else missing for value in values])
