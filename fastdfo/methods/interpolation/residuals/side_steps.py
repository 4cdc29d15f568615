"""The side steps of a dense fit: Gauss-Newton's, within the columns of the Jacobian that it has so far."""

import numpy as np

from fastdfo.protocol import Evaluation, Problem, Steps, kernels
from fastdfo.protocol.batches import Array, Probes

FIRST_RADIUS = 0.5  # the root mean square of the moves, in the variables' sizes
MOST_TRIALS = 2
POOR_RATIO, GOOD_RATIO, SHRINKAGE, EXPANSION = 0.25, 0.7, 0.3, 2.0


class SideSteps:
    def __init__(self, problem: Problem, value: Evaluation, sizes: Array) -> None:
        self._problem, self._value, self._sizes = problem, value, sizes
        self._radius = problem.initial_radius or FIRST_RADIUS

    def take(self, done: Probes, answers: list[float]) -> Steps[None]:
        problem, residuals, which = self._problem, self._value.outputs, done.indices
        rises = [a.outputs - residuals if isinstance(a, Evaluation) else 0 * residuals for a in answers]
        units = self._sizes[which] * np.sqrt(which.size)
        columns = np.array(rises) * (units / (done.coordinates - done.base[which]))[:, None]
        weighted, step = columns * problem.merit.loss.weights(residuals), np.empty(which.size)
        g, gram = weighted @ residuals, weighted @ columns.T
        for _ in range(MOST_TRIALS):
            predicted = -problem.pick(kernels.trust_region.ball.minimize_in_ball)(g, gram, self._radius, step)
            if not predicted > 0:
                return
            trial = done.base.copy()
            trial[which] += step * units
            ratio = (self._value - (yield np.clip(trial, problem.lower, problem.upper))) / predicted
            length = float(np.linalg.norm(step))
            if ratio > POOR_RATIO:
                self._radius = max(self._radius, EXPANSION * length * (ratio > GOOD_RATIO))
                return
            self._radius = SHRINKAGE * length
