"""A dense fit: descents, for as long as there is reason to doubt where one ended."""

import math

import numpy as np

from fastdfo.methods.estimate.capacity import (
    MOST_DENSE_NUMBERS,
    MOST_DENSE_VARIABLES,
)
from fastdfo.methods.estimate.finite_start import FLAT
from fastdfo.methods.estimate.noise import NoiseLevel
from fastdfo.methods.interpolation.residuals.answers import Seen, on_costs
from fastdfo.methods.interpolation.residuals.descent import FitDescent
from fastdfo.methods.interpolation.residuals.model import FitModel
from fastdfo.methods.interpolation.residuals.start import first_model
from fastdfo.methods.verify import judge
from fastdfo.methods.verify.incumbent import Incumbent
from fastdfo.methods.verify.watch import Watch
from fastdfo.protocol import Evaluation, Outcome, Problem, Steps
from fastdfo.protocol.batches import Array
from fastdfo.protocol.status import Status

WORTH_A_RESTART = 1e-6  # of all that was gained
EXACT = 1e-24  # of the first cost: no point can be much lower than this
FELT = 10.0  # times its error: a column of the Jacobian that is surely not zero

TOO_LARGE = Outcome(
    Status.STALLED,
    f"A fit that is not sparse takes at most {MOST_DENSE_VARIABLES:,} variables, and at most "
    f"{MOST_DENSE_NUMBERS:,} for variables times residuals; give minimize the sum of squares instead.",
)


class DenseFit:
    """It reports the Jacobian of the lowest of its models."""

    def __init__(self, problem: Problem, noise: NoiseLevel) -> None:
        self._problem, self._noise = problem, noise
        self._models: list[FitModel] = []  # the lowest of the earlier ones, and the latest
        # The run copies its report, and leaves a plain function alone.
        problem.report["jac"] = lambda: self._lowest().jacobian() if self._models else None
        problem.report["jac_error"] = lambda: self._lowest().jacobian_error()

    def steps(self, x: Array, value: float, seen: Seen) -> Steps[Outcome]:
        """Fit from x, whose value is given. `seen` holds any other evaluations so far."""
        problem, incumbent = self._problem, Incumbent(self._problem, x, float(value))
        while True:
            m = value.outputs.size if isinstance(value, Evaluation) else 1
            if problem.n > MOST_DENSE_VARIABLES or problem.n * m > MOST_DENSE_NUMBERS:
                return TOO_LARGE
            outcome: Outcome | None = FLAT
            descent = yield from self._start(problem, x, value, seen)
            if descent is not None:
                incumbent.offer(descent.model.centre.copy(), descent.model.best)
            before, watch, seen = incumbent.value, Watch(incumbent, may_interrupt=False), []
            if descent is not None:
                outcome = yield from descent.steps()
                model = descent.model
                x, value = model.centre.copy(), Evaluation(model.best, model.residuals.copy())
                incumbent.offer(x, model.best)
                if before - value > WORTH_A_RESTART * incumbent.gain and descent.failures.are_near():
                    continue  # failures can shrink the radius to nothing short of a minimum
                watch.is_felt[:] = np.linalg.norm(model.jacobian(), axis=0) > FELT * model.jacobian_error()
            if outcome is not None and not EXACT * incumbent.first < value < math.inf:
                return outcome
            tried: Seen = []
            if (outcome := (yield from on_costs(judge(incumbent, watch, outcome), tried))) is not None:
                return outcome
            x, value = min([(x, value), *tried], key=lambda pair: pair[1])

    def _start(self, problem: Problem, x: Array, value: float, seen: Seen) -> Steps[FitDescent | None]:
        model = yield from first_model(problem, x, value, self._noise, seen)
        if model is None:
            return None
        descent = FitDescent(problem, model, self._noise)
        self._models = [self._lowest(), model] if self._models else [model]
        return descent

    def _lowest(self) -> FitModel:
        return min(reversed(self._models), key=lambda model: model.best)
