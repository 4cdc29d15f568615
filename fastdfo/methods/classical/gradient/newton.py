"""Newton's method with a line search."""

import numpy as np

from fastdfo.methods.classical.gradient.descent import LineStepper, Move, Position, descend
from fastdfo.methods.classical.gradient.model_steps import REMEDIES, damped_step, made_positive, newton_step
from fastdfo.methods.classical.textbook.differences import sizes
from fastdfo.protocol import Outcome, Problem, Steps, checks

_AGREEMENT = 1e-4  # between the fall of f and that of its quadratic model


def solve(problem: Problem, *, indefinite: str = "shift", line_search: str = "parabolic") -> Steps[Outcome]:
    return descend(
        _Newton(problem, line_search, checks.choice("indefinite", indefinite, REMEDIES) == "shift")
    )


class _Newton(LineStepper):
    uses_hessian = True

    def __init__(self, problem: Problem, line_search: str, shift: bool) -> None:
        super().__init__(problem, line_search)
        self._shift = shift

    def step(self, here: Position) -> Steps[Move]:
        hessian = yield from self.derivatives.hessian(*here)
        x, value, gradient = here
        direction = newton_step(gradient, hessian)
        if direction is None and self._shift:
            hessian = made_positive(hessian)
            direction = newton_step(gradient, hessian)
        if direction is not None and (np.abs(direction) > sizes(x)).any():
            # A nearly singular Hessian can throw x far up a bent valley, so a long step must prove itself.
            far_value = yield x + direction
            if abs((far_value - value) / (gradient @ direction / 2) - 1) <= _AGREEMENT:
                return x + direction, far_value
            damped = damped_step(gradient, hessian, sizes(x))
            direction = direction if damped is None else damped
        move = None if direction is None else (yield from self.search(here, direction, 1.0))
        return move or (yield from self.search(here, -here.gradient))
