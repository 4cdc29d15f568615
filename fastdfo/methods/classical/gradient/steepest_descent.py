"""Steepest descent, with a line search or a fixed step."""

from fastdfo.methods.classical.gradient.descent import LineStepper, Move, Position, Stepper, descend
from fastdfo.protocol import Outcome, Problem, Steps, checks
from fastdfo.protocol.status import Status

_TOO_LONG = Outcome(Status.STALLED, "The fixed step made fun rise or fail; lower step_size, or leave it out.")
_CLEAR_RISE = 1e3  # times the error in f


def solve(
    problem: Problem, *, line_search: str = "parabolic", step_size: float | None = None
) -> Steps[Outcome]:
    stepper: Stepper = _Searching(problem, line_search)
    if step_size is not None:
        if line_search.lower() != "parabolic":
            raise ValueError("step_size replaces the line search. Give step_size or line_search, not both.")
        stepper = _Fixed(problem, checks.number("step_size", step_size, above=0))
    return descend(stepper)


class _Searching(LineStepper):
    def step(self, here: Position) -> Steps[Move]:
        return self.search(here, -here.gradient)


class _Fixed(Stepper):
    def __init__(self, problem: Problem, step_size: float) -> None:
        super().__init__(problem)
        self._step_size = step_size

    def step(self, here: Position) -> Steps[Move]:
        x = here.x - self._step_size * here.gradient
        value = yield x
        rose = value - here.value > _CLEAR_RISE * self.derivatives.error(here.value)
        self.failure = _TOO_LONG if rose else None
        return (x, value) if value < here.value else None
