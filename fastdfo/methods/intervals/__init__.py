"""Profile intervals, found after a fit by the same run. docs/fit-report.md explains them."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import issparse
from scipy.special import ndtri, stdtrit

from fastdfo.methods.compose import Best, Task, advance_together, begun, observe
from fastdfo.methods.domain.sizes import first_sizes
from fastdfo.methods.domain.slice import Slice
from fastdfo.methods.intervals.ends import find_end
from fastdfo.methods.intervals.profile import Profiles
from fastdfo.protocol import ITERATION, Evaluation, Outcome, Problem, Solve, Steps, rank
from fastdfo.protocol.batches import Array
from fastdfo.protocol.status import SUCCESSES

LOWER = 1e-4  # of the rise that ends an interval: a point this far below the fit is a better one


def with_intervals(
    fit: Callable[..., Steps[Outcome]], refit: Solve, descend: Solve, level: float, is_absolute: bool
) -> Callable[..., Steps[Outcome]]:
    """`fit`, and then the intervals. `refit` goes on from a lower point, and `descend` may follow a profile.

    The report gets `intervals`, with a row for each real variable; `profiles`, a list of the rows
    (variable, its value, the least cost there); and the `rise` in the cost that ends an interval.
    """

    def solve(problem: Problem, **options: Any) -> Steps[Outcome]:
        best = Best(problem.x0, math.inf)
        outcome = yield from observe(fit(problem, **options), best.note)
        real = np.ones(problem.n, bool) if problem.domain.whole is None else ~problem.domain.whole
        while outcome.status in SUCCESSES and real.any() and not rank(best.value)[0]:
            if "estimate" in problem.report:  # the noise is too strong for single values to show a profile
                break
            part = Slice(problem, best.x, real)
            sizes = np.maximum(first_sizes(problem)[real], np.abs(best.x[real]))
            rise = _rise(part.problem, best.value, level, is_absolute)
            profiles = Profiles(part.problem, best.value, rise, _jacobian(part.problem), sizes, descend)
            if (yield from observe(part.run(_find_ends(part.problem, profiles, best)), best.note)):
                break
            problem.report.update(intervals=None, profiles=None)
            posed = replace(problem, x0=best.x, known=None, known_outputs=None)
            outcome = yield from observe(begun(refit(posed)), best.note, best.value)
        return outcome

    return solve


def _rise(problem: Problem, value: float, level: float, is_absolute: bool) -> float:
    """That of the cost at the end of an interval: by χ² if the errors are known, and else by the F test."""
    assert isinstance(value, Evaluation)
    if is_absolute:
        return 0.5 * float(ndtri(0.5 + level / 2)) ** 2
    limits, (matrix, sides) = problem.merit.limits, problem.domain.rows
    rows = matrix[sides[0] == sides[1]]
    equalities = np.count_nonzero(limits.lower == limits.upper) + (len(rows) and np.linalg.matrix_rank(rows))
    freedom = problem.outputs.residual_count - problem.n + int(equalities)
    return float(value * stdtrit(freedom, 0.5 + level / 2) ** 2 / freedom) if freedom > 0 else math.inf


def _jacobian(problem: Problem) -> Array:
    jac = problem.report.get("jac")
    if (jac := jac() if callable(jac) else jac) is None:
        return np.zeros((problem.outputs.residual_count, problem.n))
    return np.nan_to_num(jac.toarray() if issparse(jac) else jac, posinf=0.0, neginf=0.0)


def _find_ends(problem: Problem, profiles: Profiles, best: Best) -> Steps[bool]:
    """Returns False as soon as a point is lower than the fit."""
    intervals = problem.report["intervals"] = np.full((problem.n, 2), math.nan)
    problem.report.update(profiles=profiles.trace, rise=profiles.rise)
    margin = max(LOWER * profiles.rise, 3 * problem.report.get("noise", 0.0))

    def enter(i: int, side: int) -> Steps[None]:
        intervals[i, side] = yield from find_end(problem, profiles, i, 2 * side - 1)

    ends = [(i, side) for i in range(problem.n) for side in (0, 1)]
    for first in range(0, len(ends), problem.batch_size):
        tasks = [Task(enter(*end)) for end in ends[first : first + problem.batch_size]]
        while (yield from advance_together(tasks)):
            if best.value < profiles.least - margin:
                return False
        yield ITERATION
    return True
