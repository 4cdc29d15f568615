"""The residuals near the best point: their slopes and bends, and how well those are known."""

import numpy as np
from scipy.sparse import csr_array, vstack

from fastdfo.methods.sparse.curvature import Bends
from fastdfo.methods.sparse.differences import Differences
from fastdfo.methods.sparse.jacobian import Jacobian
from fastdfo.methods.sparse.linear import NormalEquations
from fastdfo.methods.sparse.precision import Precision
from fastdfo.methods.sparse.rows import rows_of
from fastdfo.methods.sparse.step import Quadratic
from fastdfo.protocol import Evaluation, Problem, Steps
from fastdfo.protocol.batches import Array

_TRUSTED_SURPRISE = 0.03


class Model:
    """A step is the move times `scales`, so that each variable's unit changes the residuals alike.

    The slopes are `fresh` if they were measured at x, and `trusted` while the steps go as foreseen.
    """

    def __init__(
        self, problem: Problem, pattern: csr_array, precision: Precision, x: Array, value: Evaluation
    ) -> None:
        self.problem, self.precision, self.x, self.value = problem, precision, x, value
        self.jacobian, self.bends = Jacobian(problem, pattern, precision), Bends()
        self.fresh = self.trusted = self.complete = False
        self.slopes = self.scales = np.zeros(x.size)  # the columns' greatest norms; the same, but never 0
        self.sides = np.ones(x.size)  # back along the last step, where fun is known to work
        self.whole_at = np.full(x.size, np.inf), np.inf  # the last point and cost where no row was vague
        self._equations: NormalEquations | None = None

    def measure(self, begun: Differences | None = None) -> Steps[None]:
        """Measure the slopes at x, going on with any differences that are `begun` there."""
        # Noise may fall with the residuals, which matters once it seems to hide the gains.
        if self.value < 100 * self.noise() and self.value < 0.01 * self.problem.merit.loss.cost(
            self.precision.measured_at
        ):
            yield from self.measure_noise()
        yield from self.jacobian.measure(self.x, self.value.outputs, self.sides, begun)
        self.fresh, self.trusted, self.complete = True, True, False
        self._note_slopes()

    def make_complete(self, with_vague: bool) -> Steps[bool]:
        """Test the pattern closely, and perhaps measure the rows put off. Returns whether that told more."""
        before = self.jacobian.matrix, self.jacobian.differences, self.jacobian.vague.sum()
        if (self.precision.noisy and (yield from self.measure_noise())) or not self.fresh:
            yield from self.measure()
        yield from self.jacobian.complete(with_vague)
        self.complete = True
        self._note_slopes()
        same = before[0] is self.jacobian.matrix and before[1] is self.jacobian.differences
        return not same or before[2] != self.jacobian.vague.sum()

    def measure_noise(self) -> Steps[bool]:
        """Returns whether the slopes should be measured in another way."""
        residuals = self.value.outputs
        return (yield from self.precision.measure(self.x, residuals, self.sides, np.arange(residuals.size)))

    def quadratic(self, caution: float, with_bends: bool) -> Quadratic:
        """The cost as a function of the step. With full `caution`, any loss is a weighted sum of squares."""
        problem, residuals, rows = self.problem, self.value.outputs, self.jacobian.matrix
        pull, stiffness = problem.merit.loss.derivatives(residuals)
        gradient = (rows.T @ pull) / self.scales
        self._stiffness = weights = (1 - caution) * np.maximum(
            stiffness, 0
        ) + caution * problem.merit.loss.weights(residuals)
        if with_bends:
            rows, weights = (
                vstack([rows, self.bends.directions], "csr"),
                np.append(weights, pull * self.bends.curvatures),
            )
        scaled = csr_array((rows.data / self.scales[rows.indices], rows.indices, rows.indptr), rows.shape)
        self._equations = NormalEquations(scaled, weights, self._equations)
        below, above = (problem.lower - self.x) * self.scales, (problem.upper - self.x) * self.scales
        return Quadratic(self._equations, gradient, below, above)

    def tilt(self, errors: Array) -> Array:
        """What adding `errors` to the residuals would add to the last quadratic's gradient."""
        return (self.jacobian.matrix.T @ (self._stiffness * errors)) / self.scales

    def tangent(self, step: Array) -> Array:
        """The residuals after the step, if they were linear."""
        return self.value.outputs + self.jacobian.matrix @ (step / self.scales)

    def point(self, step: Array) -> Array:
        """Where the step ends: on a bound exactly, if it reaches it."""
        lower, upper, move = self.problem.lower, self.problem.upper, step / self.scales
        x, near = self.x + move, 4 * np.spacing(np.abs(move))
        return np.where(
            (x - lower <= near) & (move < 0), lower, np.where((upper - x <= near) & (move > 0), upper, x)
        )

    def errors_at(self, x: Array, value: Evaluation) -> Array:
        return value.outputs - self.tangent((x - self.x) * self.scales)

    def correct_vague_rows(self, x: Array, value: Evaluation) -> None:
        errors = self.errors_at(x, value) * self.jacobian.vague
        self.bends.carry(self.jacobian.matrix, x - self.x, errors, self.scales, np.ones(errors.size))

    def move_to(self, x: Array, value: Evaluation) -> float:
        """Returns the surprise: the share of the residuals' change that was not foreseen."""
        move, errors = x - self.x, self.errors_at(x, value)
        surprise = np.linalg.norm(errors - self.bends.foreseen(move)) / np.linalg.norm(
            value.outputs - self.value.outputs
        )
        factors = np.where(self.jacobian.vague, 1.0, 2.0 if self.trusted else 1.0)
        self.bends.carry(self.jacobian.matrix, move, errors, self.scales, factors)
        self.sides, self.x, self.value = self.sides_after(x), x, value
        self.trusted &= bool(surprise < _TRUSTED_SURPRISE) and self.bends.directions is not None
        self.fresh = self.complete = False
        return float(surprise)

    def sides_after(self, x: Array) -> Array:
        return np.where(x == self.x, self.sides, np.sign(self.x - x))

    def noise(self) -> float:
        """About how much noise there is in the cost."""
        residuals, noise = self.value.outputs, self.precision.noise
        weights = self.problem.merit.loss.weights(residuals)
        return float(np.linalg.norm(weights * residuals * noise) + 0.5 * weights @ noise**2)

    def _note_slopes(self) -> None:
        matrix = self.problem.report["jac"] = self.jacobian.matrix
        rows, is_wide = rows_of(matrix), self.jacobian.wide_rows()
        squares = matrix.data**2 * self.problem.merit.loss.weights(self.value.outputs)[rows]
        slopes = np.sqrt(np.bincount(matrix.indices, squares, self.x.size))
        if 0 < is_wide.sum() <= self.jacobian.few:  # a dense row is stiff in one direction, not in all
            thin = np.sqrt(np.bincount(matrix.indices, squares * ~is_wide[rows], self.x.size))
            if (
                np.median(slopes) > 100 * np.median(thin) > 0
            ):  # then a stiff thin row must not freeze its variable
                thin = np.minimum(
                    thin, 3 * np.median(thin * self.precision.sizes.first) / self.precision.sizes.first
                )
            slopes = np.where(thin > 0, thin, slopes)
        self.slopes = np.maximum(self.slopes, slopes)
        self.precision.sizes.balance(self.x, self.slopes)
        self.scales = np.where(self.slopes > 0, self.slopes, 1 / self.precision.sizes.lengths)
        if not self.jacobian.vague.any():
            self.whole_at = self.x, float(self.value)
        self.bends.learn(self.x, matrix, self.jacobian.vague)
