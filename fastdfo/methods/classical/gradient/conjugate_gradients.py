"""Nonlinear conjugate gradients."""

from scipy.linalg.blas import dnrm2

from fastdfo.methods.classical.gradient.descent import LineStepper, Move, Position, descend
from fastdfo.protocol import Outcome, Problem, Steps, checks
from fastdfo.protocol.batches import Array

FORMULAS = ("polak-ribiere", "fletcher-reeves")


def solve(
    problem: Problem, *, formula: str = "polak-ribiere", line_search: str = "parabolic"
) -> Steps[Outcome]:
    return descend(_ConjugateGradients(problem, line_search, checks.choice("formula", formula, FORMULAS)))


class _ConjugateGradients(LineStepper):
    def __init__(self, problem: Problem, line_search: str, formula: str) -> None:
        super().__init__(problem, line_search)
        self._fletcher_reeves = formula == "fletcher-reeves"
        self._last: tuple[Array, Array] | None = None  # gradient and direction

    def restart(self) -> None:
        self._last = None

    def step(self, here: Position) -> Steps[Move]:
        gradient, move = here.gradient, None
        if self._last is not None:
            last_gradient, last_direction = self._last
            change = gradient if self._fletcher_reeves else gradient - last_gradient
            last_norm = dnrm2(last_gradient)
            beta = (gradient / last_norm) @ (change / last_norm)
            if beta > 0:
                direction = beta * last_direction - gradient
                move = yield from self.search(here, direction)
        if move is None:
            direction = -gradient
            move = yield from self.search(here, direction)
        self._last = None if move is None else (gradient, direction)
        return move
