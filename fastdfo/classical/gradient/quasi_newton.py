"""The quasi-Newton methods DFP and BFGS, which keep an estimate of the inverse Hessian."""

import numpy as np

from fastdfo.classical.gradient.descent import LineStepper, Move, Position, descend
from fastdfo.protocol import Outcome, Problem, Steps


def solve_bfgs(problem: Problem, *, line_search: str = "parabolic") -> Steps[Outcome]:
    return descend(_QuasiNewton(problem, line_search, "update_bfgs"))


def solve_dfp(problem: Problem, *, line_search: str = "parabolic") -> Steps[Outcome]:
    return descend(_QuasiNewton(problem, line_search, "update_dfp"))


class _QuasiNewton(LineStepper):
    def __init__(self, problem: Problem, line_search: str, update: str) -> None:
        super().__init__(problem, line_search)
        self._update = getattr(problem.kernels("quasi_newton"), update)
        self.restart()

    def restart(self) -> None:
        self._inverse = np.eye(self.problem.n)
        self._updates = 0
        self._last: Position | None = None

    def step(self, here: Position) -> Steps[Move]:
        last, self._last = self._last, here
        # At an unchanged x the gradient differs only because its differences were sharpened.
        if last is not None and last.x is not here.x:
            self._updates += self._update(self._inverse, here.x - last.x, here.gradient - last.gradient)
        direction = -(self._inverse @ here.gradient)
        return self.search(here, direction, 1.0 if self._updates else None)
