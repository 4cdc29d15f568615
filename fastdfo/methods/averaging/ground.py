"""Where averaging moves: the variables that the linear equalities leave free."""

import math

import numpy as np

from fastdfo.methods.estimate.scales import sizes_at
from fastdfo.protocol import Evaluation, Problem, Steps
from fastdfo.protocol.batches import Array, Points

TINY = 0.01


class Ground:
    """Points are u. An answer is a row of f and then the outputs, all NaN for a failure."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.sizes = problem, _sizes(problem)
        self.space, self.free = None, np.arange(problem.n)
        if problem.domain.linear is not None:
            from fastdfo.methods.domain.space import Space  # only a run with constraints pays for the import

            self.space = Space(problem, self.sizes)
            self.free, self.sizes = self.space.free, self.space.scales
        self.n, self.lower, self.upper = self.free.size, problem.lower[self.free], problem.upper[self.free]
        self._width = 1
        # The variables whose start tells no size: those at 0, and those so small that they may stand for 0.
        is_zero, is_open = problem.x0[self.free] == 0, not problem.scaled
        self.zeros = np.flatnonzero(is_open & is_zero & (self.upper - self.lower > 1 / TINY))
        self.tiny = np.flatnonzero(is_open & ~is_zero & (self.sizes < TINY * self.sizes.max(initial=1.0)))

    def point(self, u: Array) -> Array:
        return u if self.space is None else self.space.point(u)

    def inside(self, u: Array) -> Array:
        return np.clip(u, self.lower, self.upper) if self.space is None else self.space.inside(u)

    def ask(self, rows: Array) -> Steps[Array]:
        """The rows are moved inside, in place."""
        if self.space is None:
            np.clip(rows, self.lower, self.upper, out=rows)
            answers = yield Points(rows.copy())
        else:
            rows[:] = [self.space.inside(u) for u in rows]
            answers = yield Points(np.array([self.space.point(u) for u in rows]))
        if not isinstance(answers, list):
            return np.where(answers < math.inf, answers, math.nan)[:, None]
        self._width = max(self._width, *(1 + a.outputs.size for a in answers if isinstance(a, Evaluation)), 1)
        table = np.full((len(answers), self._width), math.nan)
        for row, answer in zip(table, answers, strict=True):
            if isinstance(answer, Evaluation):
                row[0], row[1:] = answer, answer.outputs
        return table

    def draws(self, u: Array, count: int) -> Steps[Array]:
        """The answers of that many evaluations at u, less any that failed."""
        table = yield from self.ask(np.tile(u, (count, 1)))
        return table[~np.isnan(table[:, 0])]

    def trust(self, u: Array, row: Array, error: float) -> None:
        """Make u the run's answer. `row` is the mean of the answers there, and `error` that of its value."""
        problem, value, outputs = self.problem, row.item(0), row[1:].copy()
        if problem.merit.is_fit:
            value = problem.merit.loss.cost(problem.outputs.residuals(outputs))
        x = problem.to_user(np.clip(self.point(u), problem.lower, problem.upper))
        problem.report["estimate"] = x, Evaluation(value, outputs) if outputs.size else value, error


def _sizes(problem: Problem) -> Array:
    """Among starts of both signs, a small one is mostly small by chance."""
    x = problem.x0 if problem.domain.given_start is None else problem.domain.given_start
    sizes = np.abs(sizes_at(problem, x))
    if not problem.scaled and (x.min() > 0 or x.max() < 0):
        sizes = np.abs(x)
    return np.minimum(sizes, problem.upper - problem.lower)
