"""The one number by which the method compares points."""

import math

import numpy as np
from scipy.linalg import qr

from fastdfo.methods.merit.subproblem import Plan
from fastdfo.protocol.batches import Array
from fastdfo.protocol.limits import Limits

LEAST_MARGIN, MARGIN, MOST_MARGIN = 1.2, 2.0, 4.0  # the penalty, over the least that would do
DRIFT = 4.0
IMPLIED = 1e-4  # the sine of the angle between a gradient and the others
FUNNEL = 100.0  # times the first violation, or the first radius


class ExactPenalty:
    """f plus a penalty times the length of the constraints' weighted excesses.

    Outputs are vectors of f and then the constraints' values. A weight is the reciprocal of an output's
    slope, so that an excess counts as a distance whatever its units.
    """

    def __init__(
        self, limits: Limits, slopes: Array, least_penalty: float = 0.0, radius: float = 0.0
    ) -> None:
        self._limits, self._least_penalty = limits, least_penalty
        self.aims = np.array([np.append(-math.inf, limits.lower), np.append(math.inf, limits.upper)])
        self._lower, self._upper = self.aims
        self.weights = 1 / np.where(slopes > 1e-300, np.minimum(slopes, 1e300), 1.0)
        self.penalty = max(1 / self.weights.item(0), least_penalty)
        self.is_constrained = slopes.size > 1
        self._first_weights, self._radius = self.weights.copy(), radius
        self._funnel = self._record = math.nan  # violations, by the first weights
        self._has_strayed = False
        self._ones = np.ones(slopes.size)  # a product is quicker than a sum

    def excess(self, outputs: Array) -> Array:
        """How far each output is beyond its limits, with its sign."""
        return outputs - np.minimum(np.maximum(outputs, self._lower), self._upper)

    def violation(self, outputs: Array) -> float:
        if not self.is_constrained:
            return 0.0
        excess = self.excess(outputs) * self.weights
        return math.sqrt(excess.dot(excess))

    def of(self, outputs: Array) -> float:
        return outputs.item(0) + self.penalty * self.violation(outputs)

    def of_rows(self, table: Array) -> Array:
        if not self.is_constrained:
            return table[:, 0]
        excess = self.excess(table) * self.weights
        return table[:, 0] + self.penalty * np.sqrt((excess * excess).dot(self._ones))

    def predicted_reduction(self, plan: Plan) -> float:
        return self.penalty * plan.relief - plan.rises.item(0)

    def importance(self, plan: Plan, outputs: Array) -> Array:
        """How much each output matters: by its multiplier, and by the penalty if it is violated."""
        return np.abs(plan.multipliers) + self.penalty * self.weights * (self.excess(outputs) != 0)

    def spread(self, errors: Array) -> float:
        """What such errors in the outputs may do to the merit."""
        weighted = errors[1:] * self.weights[1:]
        return abs(errors.item(0)) + self.penalty * math.sqrt(weighted.dot(weighted))

    def is_feasible(self, outputs: Array) -> bool:
        return not self._limits.violation(outputs[1:])

    def keep_clear(self, margins: Array) -> None:
        """Have steps aim that far inside the inequalities."""
        margins = np.minimum(margins, 0.25 * (self._upper - self._lower))
        self.aims = np.array([self._lower + margins, self._upper - margins])

    def release_implied(self, jacobian: Array) -> None:
        """Have steps ignore each equality that the others imply. The errors in its slopes would pin them."""
        self.aims = np.array([self._lower, self._upper])
        lengths = np.linalg.norm(jacobian, axis=1)
        if (equal := np.flatnonzero((self._lower == self._upper) & (lengths > 0))).size > 1:
            R, order = qr((jacobian[equal] / lengths[equal, None]).T, mode="r", pivoting=True)
            implied = equal[order[np.count_nonzero(np.abs(R.diagonal()) > IMPLIED) :]]
            self.aims[:, implied] = [[-math.inf], [math.inf]]

    def reweigh(self, slopes: Array, outputs: Array) -> None:
        """Follow those slopes that have drifted far from what the weights stand for.

        A constraint that steepens as it is left would so be given up, so there is a limit: once the centre's
        `outputs` are far less feasible than at the start, the merit only gets stricter.
        """
        if not self.is_constrained:
            return
        excess = self.excess(outputs) * self._first_weights
        violation = math.sqrt(excess.dot(excess))
        if math.isnan(self._funnel):
            self._funnel = self._record = FUNNEL * max(violation, self._radius)
        self._has_strayed = violation > self._funnel
        if violation > self._record:
            self._record, self.penalty = 10 * violation, 10 * self.penalty
        drift = slopes * self.weights
        stale = ((drift > (math.inf if self._has_strayed else DRIFT)) | (drift < 1 / DRIFT)) & (
            slopes > 1e-300
        )
        if np.count_nonzero(stale):
            self.weights[stale] = 1 / np.minimum(slopes[stale], 1e300)

    def adapt(self, plan: Plan) -> bool:
        """Fit the penalty to a step, so that it promises a gain. Returns whether the penalty changed."""
        if not self.is_constrained:
            return False
        pulls, before = plan.multipliers[1:] / self.weights[1:], self.penalty
        # The multipliers of limits that had to be widened say nothing.
        needed = math.sqrt(pulls.dot(pulls)) if plan.relief >= 0.99 * plan.violation else 0.0
        needed = max(needed, plan.rises.item(0) / plan.relief if plan.relief > 0 else 0.0)
        if before < LEAST_MARGIN * needed < math.inf:
            self.penalty = MARGIN * needed
        elif before > MOST_MARGIN * needed > 0 and not self._has_strayed:
            self.penalty = max(before / 2, MARGIN * needed, self._least_penalty)
        return self.penalty != before
