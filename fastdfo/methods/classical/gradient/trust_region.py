"""The trust-region method, with dogleg or Cauchy steps."""

import math

from scipy.linalg.blas import dnrm2

from fastdfo.methods.classical.gradient.descent import Move, Position, Stepper, descend
from fastdfo.methods.classical.gradient.model_steps import (
    REMEDIES,
    cauchy_point,
    dogleg,
    made_positive,
    newton_step,
)
from fastdfo.methods.classical.textbook.differences import sizes
from fastdfo.protocol import Outcome, Problem, Steps, checks

SUBPROBLEMS = {"dogleg": dogleg, "cauchy": cauchy_point}
_POOR_RATIO, _GOOD_RATIO = 0.25, 0.75
_MOST_REJECTIONS = 60


def solve(
    problem: Problem,
    *,
    subproblem: str = "dogleg",
    indefinite: str = "shift",
    max_radius: float = math.inf,
    accept_ratio: float = 0.1,
) -> Steps[Outcome]:
    return descend(_TrustRegion(problem, subproblem, indefinite, max_radius, accept_ratio))


class _TrustRegion(Stepper):
    uses_hessian = True

    def __init__(
        self, problem: Problem, subproblem: str, indefinite: str, max_radius: float, accept_ratio: float
    ) -> None:
        super().__init__(problem)
        self._solve = SUBPROBLEMS[checks.choice("subproblem", subproblem, SUBPROBLEMS)]
        self._shift = checks.choice("indefinite", indefinite, REMEDIES) == "shift" and self._solve is dogleg
        self._max_radius = checks.number("max_radius", max_radius, above=0, finite=False)
        self._accept_ratio = checks.number("accept_ratio", accept_ratio, at_least=0, below=_POOR_RATIO)
        if (problem.initial_radius or 0.0) > self._max_radius:
            raise ValueError(f"max_radius must be at least initial_radius, not {max_radius}.")
        self.restart()

    def restart(self) -> None:
        self._radius = min(
            self.problem.initial_radius or float(sizes(self.problem.x0).max()), self._max_radius
        )

    def step(self, here: Position) -> Steps[Move]:
        x, value, gradient = here
        model = hessian = yield from self.derivatives.hessian(*here)
        if self._shift and newton_step(gradient, hessian) is None:
            model = made_positive(hessian)
        for _ in range(_MOST_REJECTIONS):
            step = self._solve(gradient, model, self._radius)
            promise = -float(step @ (gradient + hessian @ step / 2))
            trial = x + step
            if not self.derivatives.error(value) < promise < math.inf or (trial == x).all():
                break
            trial_value = yield trial
            ratio, length = (value - trial_value) / promise, dnrm2(step)
            if ratio < _POOR_RATIO:
                self._radius = length / 4
            elif ratio > _GOOD_RATIO and length >= 0.99 * self._radius:
                self._radius = min(2 * self._radius, self._max_radius)
            if ratio > self._accept_ratio:
                return trial, trial_value
        return None
