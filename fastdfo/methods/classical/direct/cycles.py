"""Coordinate search and Powell's conjugate directions: cycles of line searches."""

import math

import numpy as np
from scipy.linalg.blas import dnrm2, dscal

from fastdfo.methods.classical.direct import nelder_mead
from fastdfo.methods.classical.direct.bounded_inspection import inspect_within_bounds
from fastdfo.methods.classical.direct.stopping import (
    is_rough,
    is_settled,
    negligible,
    size_floor,
    x_tolerance,
)
from fastdfo.methods.classical.textbook.line import minimise_along, minimise_on_axis, point_along
from fastdfo.methods.classical.textbook.start import finite_start, first_steps
from fastdfo.protocol import ITERATION, Outcome, Problem, Steps, checks
from fastdfo.protocol.batches import Array
from fastdfo.protocol.status import Status

DROPS = ("largest", "oldest")
_ROUGH = Outcome(Status.STALLED, "The line searches stopped at a kink or in noise; try method='auto'.")


def solve_coordinate(problem: Problem) -> Steps[Outcome]:
    return _repeat_cycles(_Axes(problem))


def solve_powell(problem: Problem, *, drop: str = "largest") -> Steps[Outcome]:
    return _repeat_cycles(_ConjugateDirections(problem, checks.choice("drop", drop, DROPS) == "oldest"))


class _Axes:
    """The current point, and cycles of line searches along the axes."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.x, self.value = problem.x0.copy(), math.inf
        self.on_axes = True  # whether the latest cycle searched along every axis
        self._box = (problem.lower, problem.upper) if problem.bounded else None
        self._lengths = first_steps(problem, problem.x0).tolist()  # of the next first trial along each axis
        self._limits = list(
            zip(problem.lower.tolist(), problem.upper.tolist(), size_floor(problem).tolist(), strict=True)
        )
        self._x_tolerance = x_tolerance(problem.tol)

    def cycle(self) -> Steps[None]:
        for i in range(self.problem.n):
            yield from self._search_axis(i)

    def reset(self) -> None:
        """Make the next cycle search along the axes."""

    def _search_axis(self, i: int) -> Steps[None]:
        start, step, (lower, upper, floor) = self.x.item(i), self._lengths[i], self._limits[i]
        least = self._x_tolerance * max(abs(start), floor) or math.ulp(0.0)
        if abs(step) < least:
            step = math.copysign(least, step)
        multiple, self.value = yield from minimise_on_axis(self.x, self.value, i, step, lower, upper)
        self.x[i] = min(max(start + multiple * step, lower), upper)
        self._lengths[i] = step * _next_multiple(multiple)

    def _search(self, direction: Array) -> Steps[None]:
        """Move to the minimum along a line, and scale `direction` to the first trial of its next search."""
        multiple, self.value = yield from minimise_along(self.x, self.value, direction, self._box)
        self.x = point_along(self.x, direction, multiple)
        if self._box is not None:
            np.clip(self.x, *self._box, out=self.x)
        dscal(_next_multiple(multiple), direction)


def _next_multiple(multiple: float) -> float:
    """Try the same step again, but shrink it no more than tenfold."""
    return multiple if abs(multiple) > 0.1 else 0.1


class _ConjugateDirections(_Axes):
    """Powell's method (1964): the move of a whole cycle replaces one of its directions."""

    def __init__(self, problem: Problem, drop_oldest: bool) -> None:
        super().__init__(problem)
        self._drop_oldest = drop_oldest
        self.reset()

    def reset(self) -> None:
        self._directions: list[int | Array] = list(range(self.problem.n))  # an int stands for an axis
        self._cycles = 0

    def cycle(self) -> Steps[None]:
        if self._drop_oldest and self._cycles > self.problem.n:
            self.reset()
        self._cycles += 1
        self.on_axes = all(isinstance(direction, int) for direction in self._directions)
        start, start_value, falls = self.x.copy(), self.value, []
        for direction in self._directions:
            before = self.value
            if isinstance(direction, int):
                yield from self._search_axis(direction)
            else:
                yield from self._search(direction)
            falls.append(before - self.value)
        move = self.x - start
        if self.problem.n == 1 or not 0 < dnrm2(move) < math.inf:
            return
        end, end_value = self.x, self.value
        far = end + move if self._box is None else np.clip(end + move, *self._box)
        far_value = yield far
        replacing = self._drop_oldest or _keeps_independence(start_value, end_value, far_value, max(falls))
        if replacing:
            del self._directions[0 if self._drop_oldest else falls.index(max(falls))]
            self._directions.append(move)
            yield from self._search(move)
        if far_value < self.value:
            self.x, self.value = far, far_value


def _keeps_independence(start: float, end: float, far: float, largest_fall: float) -> bool:
    """Powell's test, from the values at a cycle's start, at its end and as far again."""
    if far >= start:
        return False
    # Dividing by the whole fall keeps the cubes from overflowing.
    beyond, share = (start - far) / (start - end), largest_fall / (start - end)
    return 2 * (2 - beyond) * (1 - share) * (1 - share) < share * beyond * beyond


def _repeat_cycles(search: _Axes) -> Steps[Outcome]:
    problem = search.problem
    search.x, search.value = yield from finite_start(problem)
    if search.value == math.inf:
        return Outcome(Status.ALL_FAILED)
    first_value = search.value
    while True:
        before = search.value
        yield from search.cycle()
        yield ITERATION
        small = negligible(problem.tol, search.value, first_value)
        if before - search.value > small:
            continue
        search.reset()
        if problem.bounded and not search.on_axes:
            continue  # a bound can block every oblique direction
        finding = yield from inspect_within_bounds(problem, search.x, search.value)
        search.x, search.value = finding.x, finding.value
        if is_rough(finding, small):
            # Line searches stick on a ridge that none of their directions follows; a simplex turns to it.
            if problem.n > nelder_mead.MOST_VARIABLES:
                return _ROUGH
            return (yield from nelder_mead.solve_from(problem, search.x, search.value))
        if is_settled(finding, problem.tol, first_value):
            return Outcome(Status.CONVERGED)
