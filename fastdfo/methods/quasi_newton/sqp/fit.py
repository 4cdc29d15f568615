"""SQP for a fit, whose probes give most of the Hessian for nothing."""

import numpy as np

from fastdfo.methods.domain.space import Point
from fastdfo.methods.merit.exact_penalty import ExactPenalty
from fastdfo.methods.quasi_newton.sqp.descent import SQP
from fastdfo.protocol import Steps
from fastdfo.protocol.batches import Array
from fastdfo.protocol.evaluation import ROUNDING

RIDGE = 1e-10  # of B's mean diagonal, for directions that the data leave open


class GaussNewtonSQP(SQP):
    """B is the Gauss-Newton matrix, plus secant updates for the curvature of residuals and constraints."""

    _gauss_newton: Array

    def _begin(self) -> Steps[None]:
        gradients, u, outputs = self._gradients, self._u, self._outputs
        yield from gradients.measure_noise(u, outputs)
        only_f, level = np.eye(outputs.size)[0], np.zeros((outputs.size, u.size))
        J = yield from gradients.probe(u, outputs, only_f, np.full(u.size, outputs[0] + 1e-300), level)
        stretch = gradients.even_out(np.square(gradients.of_residuals).sum(axis=0))
        self._J = J * stretch
        gradients.of_residuals *= stretch
        self._linearise()
        self._B = self._gauss_newton.copy()
        slopes = np.linalg.norm(self._J, axis=1)
        self._merit = ExactPenalty(self._problem.merit.limits, slopes, self._least_penalty, self._radius)

    def _learn(self, last: Point, multipliers: Array) -> Steps[None]:
        gradients, J, slopes, before = (
            self._gradients,
            self._J,
            self._gradients.of_residuals,
            self._gauss_newton,
        )
        diagonal = np.abs(self._B.diagonal())
        self._J = yield from gradients.probe(self._u, self._outputs, multipliers, diagonal, J)
        pulls, step = self._linearise(), (self._u - last.u) / gradients.scales
        change = pulls.dot(gradients.of_residuals - slopes) + multipliers[1:].dot(self._J[1:] - J[1:])
        # What was learnt of the second-order terms fades as they do (Dennis, Gay and Welsch, 1981).
        second = self._B - before
        size = min(1.0, abs(step.dot(change)) / (abs(step.dot(second).dot(step)) + 1e-300))
        self._B = self._gauss_newton + size * second
        self._update(step, self._gauss_newton.dot(step) + change)

    def _linearise(self) -> Array:
        """Take the cost's gradient and Hessian from the residuals. Returns its derivative in each of them."""
        space, slopes, scales = self._space, self._gradients.of_residuals, self._gradients.scales.copy()
        assert space.squares is not None
        pulls, H = space.squares.gauss_newton(space.squares.at(self._u), slopes.T)
        self._J[0] = pulls.dot(slopes)
        self._gauss_newton = H + (RIDGE * H.diagonal().mean() + 1e-300) * np.eye(space.n)
        errors = np.sqrt(ROUNDING) * np.linalg.norm(slopes, axis=0) / scales
        space.report_fit(
            Point(self._u, self._outputs), self._J / scales, lambda: ((slopes / scales).T, errors)
        )
        return pulls
