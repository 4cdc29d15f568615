"""Sparing x0 a round of its own, when several evaluations can run at once."""

import copy
from dataclasses import replace
from functools import wraps
from typing import Any

import numpy as np

from fastdfo.methods.compose import Task, begun, translate
from fastdfo.protocol import Outcome, Problem, Request, Solve, Steps
from fastdfo.protocol.batches import Array, Batch, Points, Probes


def with_first_round(solve: Solve) -> Solve:
    """The method, with x0 evaluated beside the batch that would follow it."""

    @wraps(solve)
    def solve_in_rounds(problem: Problem) -> Steps[Outcome]:
        is_worthwhile = problem.batch_size > 1 and problem.known is None
        return _solve_ahead(solve, problem) if is_worthwhile else solve(problem)

    return solve_in_rounds


def _solve_ahead(solve: Solve, problem: Problem) -> Steps[Outcome]:
    foreseen, steps = _second_request(solve, problem), solve(problem)
    if foreseen is None:
        return (yield from steps)
    values = yield _after(problem.x0, foreseen)

    def ask(asked: Request) -> Steps[Any]:
        nonlocal foreseen
        # The real value at x0, such as a failure, may have led the method elsewhere.
        if foreseen is not None and _is_same(asked, foreseen):
            foreseen = None
            return values[1:]
        return (yield asked)

    return (yield from translate(begun(steps), ask, float(values[0])))


def _second_request(solve: Solve, problem: Problem) -> Batch | None:
    """The batch that the method asks for after an ordinary value at x0, if it asks for one."""
    rehearsal = Task(solve(replace(problem, rng=copy.deepcopy(problem.rng), report={})))
    if not isinstance(rehearsal.request, np.ndarray):
        return None
    rehearsal.tell(1.0)
    return rehearsal.request if isinstance(rehearsal.request, Batch) else None


def _after(x0: Array, batch: Batch) -> Batch:
    if isinstance(batch, Probes) and np.array_equal(batch.base, x0):
        return Probes(x0, np.append(0, batch.indices), np.append(x0[0], batch.coordinates))
    return Points(np.vstack([x0, batch.dense()]))


def _is_same(asked: object, batch: Batch) -> bool:
    return type(asked) is type(batch) and all(
        np.array_equal(getattr(asked, name), getattr(batch, name)) for name in batch.__slots__
    )
