"""The quasi-Newton methods DFP and BFGS, which keep an estimate of the inverse Hessian."""

import numpy as np
from scipy.linalg.blas import dnrm2

from fastdfo.methods.classical.gradient.descent import LineStepper, Move, Position, descend
from fastdfo.protocol import Outcome, Problem, Steps, kernels
from fastdfo.protocol.batches import Array

# The updates soon shrink an estimate that is too large, unless their rounding swamps the truth.
_MOST_EXCESS = 1e10


def solve_bfgs(problem: Problem, *, line_search: str = "parabolic") -> Steps[Outcome]:
    return descend(_QuasiNewton(problem, line_search, is_bfgs=True))


def solve_dfp(problem: Problem, *, line_search: str = "parabolic") -> Steps[Outcome]:
    return descend(_QuasiNewton(problem, line_search, is_bfgs=False))


def _first_scale(step: Array, change: Array) -> float:
    """1, or the multiple of the identity nearest to it that the first step's curvature does not dwarf."""
    inverse_curvature = dnrm2(step) / dnrm2(change) if change.any() else 1.0
    return min(max(1.0, inverse_curvature), _MOST_EXCESS * inverse_curvature)


class _QuasiNewton(LineStepper):
    def __init__(self, problem: Problem, line_search: str, *, is_bfgs: bool) -> None:
        super().__init__(problem, line_search, forgiving=is_bfgs)
        bfgs, dfp = kernels.gradient.quasi_newton.update_bfgs, kernels.gradient.quasi_newton.update_dfp
        self._update = problem.pick(bfgs if is_bfgs else dfp)
        self.restart()

    def restart(self) -> None:
        self._inverse = np.eye(self.problem.n)
        self._updates = 0
        self._last: Position | None = None

    def step(self, here: Position) -> Steps[Move]:
        last, self._last = self._last, here
        # At an unchanged x the gradient differs only because its differences were sharpened.
        if last is not None and last.x is not here.x:
            step, change = here.x - last.x, here.gradient - last.gradient
            if not self._updates:
                np.fill_diagonal(self._inverse, _first_scale(step, change))
            self._updates += self._update(self._inverse, step, change)
        direction = -(self._inverse @ here.gradient)
        return self.search(here, direction, 1.0 if self._updates else None)
