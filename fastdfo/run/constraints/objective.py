"""What the run makes of an evaluation under constraints."""

import math
from collections.abc import Callable
from dataclasses import fields
from reprlib import repr as brief
from typing import Any

import numpy as np

from fastdfo.protocol import Backend, Evaluation, Problem, checks
from fastdfo.protocol.batches import Array, Evaluated
from fastdfo.protocol.limits import ConstrainedProblem, Limits
from fastdfo.protocol.status import MESSAGES, SUCCESSES, Status
from fastdfo.run.bounds import Box
from fastdfo.run.constraints.forms import check_count, read_forms
from fastdfo.run.constraints.known import infer_sizes, split_known
from fastdfo.run.constraints.linear import LinearConstraints
from fastdfo.run.constraints.task import Task, with_constraints
from fastdfo.run.earlier import read_known
from fastdfo.run.objective import Objective
from fastdfo.run.result import Result
from fastdfo.run.values import as_value
from fastdfo.run.variables import Variables


class ConstrainedObjective(Objective):
    """The outputs are the nonlinear constraints' values, end to end. With none, values stay plain floats."""

    kind = "constrained"

    def __init__(self, constraints: Any, tolerance: float | None, x0: Array, box: Box, pick: Backend) -> None:
        linear, self._parts = read_forms(constraints, x0.size)
        self._linear, self._limits = LinearConstraints(linear, box), Limits(tolerance)
        self._tolerance = tolerance
        self._start = self._linear.nearest(x0, pick)
        self._known: list[Evaluated] = []
        self._paired = next((k for k, part in enumerate(self._parts) if part.fun is None), None)
        self.has_outputs = bool(self._parts)

    def describe(self) -> dict[str, Any]:
        linear, limits = self._linear, tuple(part.limits for part in self._parts)
        return {"linear constraints": (linear.rows, linear.limits), "nonlinear constraints' limits": limits}

    def arguments(self) -> tuple[Any, ...]:
        return (self._tolerance,)

    def task(self, fun: Callable[..., Any]) -> Callable[..., Any]:
        return Task(fun, self._parts) if self._parts else fun

    def told(self, item: Any, x: Array) -> Any:
        return with_constraints(item, x, self._parts) if self._parts else item

    def read(self, returned: Any, source: str = "fun returned") -> float:
        if not self._parts:
            return as_value(returned, source)
        returned, results = returned
        if self._paired is not None:
            returned, results[self._paired] = _as_pair(returned, source)
        if not (value := as_value(returned, source)) < math.inf:
            return value
        blocks = [_as_block(result, part.name) for result, part in zip(results, self._parts, strict=True)]
        outputs = np.concatenate(blocks)
        if np.count_nonzero(np.isfinite(outputs)) < outputs.size:
            return math.nan
        self.learn_sizes([block.size for block in blocks])
        return self._evaluation(value, outputs)

    def learn_sizes(self, sizes: list[int]) -> None:
        if sizes == self.sizes:
            return
        for k, (part, size) in enumerate(zip(self._parts, sizes, strict=True)):
            if self.sizes is not None and size != self.sizes[k]:
                raise ValueError(
                    f"{part.name} gave {size} values, but {self.sizes[k]} before. Keep their number fixed."
                )
            if part.limits.shape[1] not in (1, size):
                raise ValueError(
                    f"{part.name} gave {size} values, but has {part.limits.shape[1]} limits on a side."
                )
        check_count(sum(sizes), "nonlinear")
        self.sizes = list(sizes)
        sides = [
            np.broadcast_to(part.limits, (2, size)) for part, size in zip(self._parts, sizes, strict=True)
        ]
        self._limits.fill(np.hstack(sides))

    def restore(self, value: float, outputs: Array | None) -> float:
        if not value < math.inf:
            return value
        if outputs is None or not np.isfinite(outputs).all():
            return math.nan
        if self.sizes is None:
            self.learn_sizes(infer_sizes(outputs.size, self._parts))
        return self._evaluation(value, outputs)

    def _evaluation(self, value: float, outputs: Array) -> float:
        violation = self._limits.violation(outputs)
        return math.nan if violation and value == -math.inf else Evaluation(value, outputs, violation)

    def rank(self, value: float) -> tuple[float, float]:
        if self._limits.is_revised and isinstance(value, Evaluation):
            return self._limits.violation(value.outputs), value
        return Objective.rank(value)

    def read_known(self, known: Any, lower: Array, upper: Array) -> list[Evaluated]:
        outputs = None
        if known is not None and self._parts:
            known, outputs, sizes = split_known(known, self._parts)
            if np.isfinite(outputs).all(axis=1).any() and outputs.size:
                self.learn_sizes(sizes or infer_sizes(outputs.shape[1], self._parts))
            else:
                outputs = None
        for evaluated in read_known(known, lower, upper, outputs):
            inside = np.flatnonzero(self._linear.holds(evaluated.points.dense()))
            self._known = [evaluated.take(inside)] if inside.size else []
        return self._known

    def pose(self, problem: Problem, variables: Variables) -> Problem:
        """The start is moved here and not in the settings, since a journal compares those to the last bit."""
        self._limits.forget()
        rows, free, fixed = self._linear.rows, variables.box.free, variables.start.copy()
        fixed[free] = 0.0
        given = {field.name: vars(problem)[field.name] for field in fields(problem)}
        if problem.known is None or not self._linear.holds(variables.start):
            given["x0"] = variables.to_method(self._start)
        return ConstrainedProblem(
            **given,
            given_start=problem.x0,
            rows=rows[:, free] * variables.scale,
            row_limits=self._linear.limits - rows @ fixed,
            limits=self._limits,
        )

    def conclude(self, result: Result, best: float) -> None:
        if not best < math.inf:
            result.update(x=self._start.copy(), maxcv=math.nan)
            return
        if self._limits.is_revised:
            best = self._choose_again(result, best)
        excess = self._linear.excess(result.x).max(initial=0.0)
        if isinstance(best, Evaluation):
            excess = self._limits.excess(best.outputs).max(initial=excess)
        result["maxcv"] = float(excess)
        if not self.rank(best)[0]:
            return
        if result.status in SUCCESSES or result.status in (Status.STALLED, Status.ALL_FAILED):
            result.update(success=False, status=Status.INFEASIBLE, message=MESSAGES[Status.INFEASIBLE])
        elif result.status is not Status.INFEASIBLE:
            result["message"] += " No feasible point was found, so x is the least infeasible."

    def _choose_again(self, result: Result, best: float) -> float:
        """Set the result to the best point by the last tolerances, which came after most points."""
        history = result.history
        tables: list[tuple[Array, Array | None, Callable[[int], Array]]]
        tables = [(history.fun, history.outputs, lambda k: history.x[k])]
        tables += [(known.values, known.outputs, known.points.point) for known in self._known]
        for values, outputs, point in tables:
            if outputs is None or not (usable := np.flatnonzero(np.isfinite(values))).size:
                continue
            k = usable[np.lexsort((values[usable], self._limits.violations(outputs[usable])))[0]]
            if self.rank(value := self.restore(values[k], outputs[k])) < self.rank(best):
                best = value
                result.update(x=np.array(point(k)), fun=float(value))
        return best


def _as_pair(returned: Any, source: str) -> tuple[Any, Any]:
    if isinstance(returned, tuple | list) and len(returned) == 2:
        return returned[0], returned[1]
    if isinstance(returned, float) and not returned < math.inf:
        return returned, None
    raise TypeError(
        f"{source} {brief(returned)}, but a pair (f, c) is needed, since a constraint's function is None. "
        "A lone NaN will do for a failed evaluation."
    )


def _as_block(result: Any, name: str) -> Array:
    block = checks.real_array(f"The values of {name}", result)
    if block.ndim > 1 and np.squeeze(block).ndim > 1:
        raise ValueError(
            f"The values of {name} must be a number or a flat array, not of the shape {block.shape}."
        )
    return block.ravel()
