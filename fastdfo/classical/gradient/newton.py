"""Newton's method with a line search."""

from fastdfo import checks
from fastdfo.classical.gradient.descent import LineStepper, Move, Position, descend
from fastdfo.classical.gradient.model_steps import REMEDIES, made_positive, newton_step
from fastdfo.protocol import Outcome, Problem, Steps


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
        direction = newton_step(here.gradient, hessian)
        if direction is None and self._shift:
            direction = newton_step(here.gradient, made_positive(hessian))
        move = None if direction is None else (yield from self.search(here, direction, 1.0))
        return move or (yield from self.search(here, -here.gradient))
