"""Handing a run from `quadratic` to `subspace` once its variables have outgrown their first scales.

The region of `quadratic` follows f's curvature. Where a variable counts by its ratios, as a rate or a
variance does, the terms beyond the quadratic set its scale, and only `subspace` measures each one afresh.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from fastdfo.methods.compose import Pause, begun, observe
from fastdfo.methods.estimate.noise import NoiseLevel
from fastdfo.methods.estimate.scales import sizes_at
from fastdfo.methods.interpolation import value as quadratic
from fastdfo.methods.quasi_newton import subspace
from fastdfo.methods.quasi_newton.subspace.levels import check_noise
from fastdfo.protocol import Outcome, Problem, Steps
from fastdfo.protocol.batches import Array

FEWEST_VARIABLES = 4
STINT = 4  # times the rounds of a gradient
DRIFT = 30.0  # the factor by which a variable has grown, or has closed in on a bound
CRAWL = 0.2  # of the gain in the stint before
NO_GAIN = 1e-7  # of all that was gained


def solve(problem: Problem) -> Steps[Outcome]:
    return quadratic.solve(problem) if problem.n < FEWEST_VARIABLES else _solve_in_stints(problem)


def _solve_in_stints(problem: Problem) -> Steps[Outcome]:
    first = yield problem.x0
    run, last_gain = _Stints(quadratic.solve(problem), problem, first), math.inf
    sizes = np.abs(sizes_at(problem, problem.x0))
    rounds: float = STINT * (math.ceil(problem.n / problem.batch_size) + 1)
    while True:
        before = run.value
        if (outcome := (yield from run.go_on(rounds))) is not None:
            return outcome
        gain = before - run.value
        if gain > max(CRAWL * last_gain, NO_GAIN * (first - run.value)) and _has_drifted(
            problem, run.x, sizes
        ):
            if not (yield from _is_noisy(problem, run.x, run.value, sizes)):
                rest = replace(problem, x0=run.x, known=None)
                run = _Stints(subspace.solve(rest), rest, run.value)
            rounds = math.inf
        last_gain = gain


def _has_drifted(problem: Problem, x: Array, sizes: Array) -> bool:
    x0 = problem.x0
    if np.count_nonzero(np.abs(x - x0) > DRIFT * sizes):
        return True
    if not problem.bounded:
        return False
    room, first_room = (np.minimum(at - problem.lower, problem.upper - at) for at in (x, x0))
    return bool(np.count_nonzero(room[DRIFT * room < np.minimum(first_room, sizes)]))


def _is_noisy(problem: Problem, x: Array, value: float, first_sizes: Array) -> Steps[bool]:
    """Under noise `quadratic` is the better. But it can take a steep barrier for noise, so look closer."""
    if not problem.report.get("noise"):
        return False
    sizes = np.maximum(np.abs(x), 1e-3 * first_sizes)
    return problem.noise is not None or (
        yield from check_noise(problem, NoiseLevel(None, {}), x, value, sizes)
    )


class _Stints:
    """A method that runs for some rounds at a time, and its best point."""

    def __init__(self, steps: Steps[Outcome], problem: Problem, value: float) -> None:
        """`value` is that at x0."""
        self.x, self.value = problem.x0, value
        self._steps, self._answer, self._batch_size = begun(steps), value, problem.batch_size
        self._rounds = 0.0

    def go_on(self, rounds: float) -> Steps[Outcome | None]:
        """Returns None if the method has not ended after that many."""
        self._rounds = rounds
        try:
            return (yield from observe(self._steps, self._note, self._answer))
        except Pause as pause:
            self._answer = pause.answer
            return None

    def _note(self, asked: Any, answer: Any) -> Any:
        if type(asked) is np.ndarray:
            self._rounds -= 1
            if answer < self.value:
                self.x, self.value = asked.copy(), answer
        elif len(asked):
            self._rounds -= math.ceil(len(asked) / self._batch_size)
            if answer[lowest := int(answer.argmin())] < self.value:
                self.x, self.value = asked.point(lowest), float(answer[lowest])
        if self._rounds <= 0:
            raise Pause(answer)
        return answer
