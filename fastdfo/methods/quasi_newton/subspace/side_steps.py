"""The side steps of the `subspace` method: scaled steepest descent among the variables probed so far."""

import math
from typing import Any

import numpy as np

from fastdfo.methods.estimate.instalments import in_instalments
from fastdfo.methods.quasi_newton.subspace.sizes import typical_sizes
from fastdfo.protocol import Problem, Steps
from fastdfo.protocol.batches import Array, Probes

GRADIENTS = 3  # later ones are a small part of any budget that reaches them
FEWEST_UNDER_NOISE = 64  # probes; noise makes a step take more trials
FIRST_STEP = 0.2  # of a variable's scale
MOST_TRIALS, NEAR_ENOUGH = 3, 2.0  # the second is a factor on the step's length
MOST_GROWTH, MOST_SHRINKAGE = 10.0, 0.1


class SideSteps:
    """The curvature along one step sets the length of the next, so most take a single evaluation."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._gradients = problem, 0
        self._length = math.nan  # the multiple of the scaled gradient

    def probe(self, probes: Probes, value: float, diagonal: Array, noise: float) -> Steps[Any]:
        """Answer the probes of a gradient. `value` is that at their centre."""
        self._gradients += 1
        if self._gradients > GRADIENTS or (noise and len(probes) < FEWEST_UNDER_NOISE):
            return (yield probes)
        weights = np.exp(np.log(diagonal).mean()) / diagonal

        def side_step(done: Probes, values: list[float]) -> Steps[None]:
            g = np.zeros(done.base.size)
            g[done.indices] = (np.array(values) - value) / (done.coordinates - done.base[done.indices])
            return self._search(done.base, value, np.where(np.isfinite(g), g, 0.0), weights)

        return (yield from in_instalments(probes, self._problem.batch_size, side_step, self._gradients == 1))

    def _search(self, x: Array, value: float, g: Array, weights: Array) -> Steps[None]:
        problem, direction = self._problem, -g * weights
        if math.isnan(self._length):
            if not 0 < (reach := float(np.abs(direction / typical_sizes(problem, x)).max())) < math.inf:
                return
            self._length = (problem.initial_radius or FIRST_STEP) / reach
        for _ in range(MOST_TRIALS):
            trial = np.clip(x + self._length * direction, problem.lower, problem.upper)
            if not 0 < (fall := -float(g @ (trial - x))) < math.inf:
                return
            rise = (yield trial) - value
            factor = max(0.5 * fall / max(rise + fall, 0.5 * fall / MOST_GROWTH), MOST_SHRINKAGE)
            self._length *= factor
            if rise < 0 and factor < NEAR_ENOUGH:
                return
