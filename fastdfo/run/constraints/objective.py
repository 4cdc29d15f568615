"""What the run makes of an evaluation under constraints."""

import math
from collections.abc import Callable
from dataclasses import replace
from reprlib import repr as brief
from typing import Any

import numpy as np

from fastdfo.protocol import Backend, Evaluation, Problem, checks
from fastdfo.protocol.batches import Array, Evaluated
from fastdfo.protocol.limits import Limits
from fastdfo.protocol.status import MESSAGES, SUCCESSES, Status
from fastdfo.run.constraints.forms import check_count, read_forms
from fastdfo.run.constraints.known import infer_sizes, split_known
from fastdfo.run.constraints.linear import ACTIVE, Binding, LinearConstraints
from fastdfo.run.constraints.task import Task, with_constraints
from fastdfo.run.declared.layout import Layout
from fastdfo.run.objective import Objective
from fastdfo.run.result import Result
from fastdfo.run.variables import Variables

MOST_NAMED = 3
FIRST_FEW = 10  # evaluations, which show the usual size of a constraint's value


class ConstrainedObjective(Objective):
    """Another objective under constraints. The nonlinear ones' values follow its outputs, end to end."""

    def __init__(
        self,
        inner: Objective,
        constraints: Any,
        tolerance: float | Array | None,
        layout: Layout,
        pick: Backend,
    ) -> None:
        self._inner, self.kind = inner, "constrained fit" if inner.has_outputs else "constrained"
        linear, parts = read_forms(constraints, layout.start.size)
        self._parts = [part._replace(fun=part.fun and layout.bind(part.fun)) for part in parts]
        tied = np.any(LinearConstraints(linear, layout.box).rows, axis=0)
        if layout.unordered is not None and (name := layout.first_free(layout.unordered & tied)):
            raise ValueError(
                f"A linear constraint has a term in {name!r}, whose choices have no order. "
                "Give it ordered=True, or use a NonlinearConstraint."
            )
        layout.untransform(tied)
        self._linear, self._limits = LinearConstraints(linear, layout.box), Limits(tolerance)
        self._tolerance = tolerance
        self._start = self._linear.nearest(layout.start, pick)
        if layout.first_free(layout.whole) is not None:
            self._start = self._linear.nearest_allowed(layout, pick)
        self._known: list[Evaluated] = []
        counts = [part.limits.shape[1] for part in parts]
        if 1 not in counts or getattr(tolerance, "size", 0) < sum(counts):  # else only an evaluation can tell
            self._check_tolerances(sum(counts))
        self._paired = next((k for k, part in enumerate(self._parts) if part.fun is None), None)
        self._part_sizes: list[int] | None = None
        self.has_outputs = inner.has_outputs or bool(self._parts)

    @property
    def sizes(self) -> list[int] | None:  # type: ignore[override]
        own = self._inner.output_count
        return self._part_sizes and ([own, *self._part_sizes] if own else self._part_sizes)

    def describe(self) -> dict[str, Any]:
        linear, limits = self._linear, tuple(part.limits for part in self._parts)
        return {"linear constraints": (linear.rows, linear.limits), "nonlinear constraints' limits": limits}

    def arguments(self) -> tuple[Any, ...]:
        return (*self._inner.arguments(), self._tolerance)

    def task(self, fun: Callable[..., Any]) -> Callable[..., Any]:
        return Task(fun, self._parts) if self._parts else fun

    def told(self, item: Any, x: Array) -> Any:
        return with_constraints(item, x, self._parts) if self._parts else item

    def read(self, returned: Any, source: str = "fun returned") -> float:
        if not self._parts:
            return self._inner.read(returned, source)
        returned, results = returned
        if self._paired is not None:
            returned, results[self._paired] = _as_pair(returned, source)
        if not (value := self._inner.read(returned, source)) < math.inf:
            return value
        blocks = [_as_block(result, part.name) for result, part in zip(results, self._parts, strict=True)]
        outputs = np.concatenate(blocks)
        if np.count_nonzero(np.isfinite(outputs)) < outputs.size:
            return math.nan
        self._learn_part_sizes([block.size for block in blocks])
        return self._evaluation(value, outputs)

    def learn_sizes(self, sizes: list[int]) -> None:
        if self._inner.has_outputs:
            self._inner.learn_sizes(sizes[:1])
        self._learn_part_sizes(sizes[self._inner.has_outputs :])

    def _learn_part_sizes(self, sizes: list[int]) -> None:
        if sizes == self._part_sizes:
            return
        for k, (part, size) in enumerate(zip(self._parts, sizes, strict=True)):
            if self._part_sizes is not None and size != (before := self._part_sizes[k]):
                raise ValueError(
                    f"{part.name} gave {size} values, but {before} before. Keep their number fixed."
                )
            if part.limits.shape[1] not in (1, size):
                raise ValueError(
                    f"{part.name} gave {size} values, but has {part.limits.shape[1]} limits on a side."
                )
        check_count(sum(sizes), "nonlinear")
        self._check_tolerances(sum(sizes))
        self._part_sizes = list(sizes)
        sides = [
            np.broadcast_to(part.limits, (2, size)) for part, size in zip(self._parts, sizes, strict=True)
        ]
        self._limits.fill(np.hstack(sides))

    def _check_tolerances(self, count: int) -> None:
        if isinstance(self._tolerance, np.ndarray) and self._tolerance.size != count:
            raise ValueError(
                f"feasibility_tol has {self._tolerance.size} numbers, but the nonlinear constraints have "
                f"{count} values. Give one for each, or a single number."
            )

    def restore(self, value: float, outputs: Array | None) -> float:
        if not self._parts:
            return self._inner.restore(value, outputs)
        if not value < math.inf:
            return value
        if outputs is None or not np.isfinite(outputs).all():
            return math.nan
        own = self._inner.output_count or 0
        if self._part_sizes is None:
            self._learn_part_sizes(infer_sizes(outputs.size - own, self._parts))
        value = self._inner.restore(value, outputs[:own])
        return self._evaluation(value, outputs[own:]) if value < math.inf else value

    def _evaluation(self, value: float, constraints: Array) -> float:
        violation = self._limits.violation(constraints)
        outputs = (
            np.concatenate([value.outputs, constraints]) if isinstance(value, Evaluation) else constraints
        )
        return math.nan if violation and value == -math.inf else Evaluation(value, outputs, violation)

    def _constraints_of(self, outputs: Array) -> Array:
        return outputs[..., self._inner.output_count or 0 :]

    def rank(self, value: float) -> tuple[float, float]:
        if self._limits.is_revised and isinstance(value, Evaluation):
            return self._limits.violation(self._constraints_of(value.outputs)), value
        return Objective.rank(value)

    def read_known(self, known: Any, layout: Layout, more: Array | None = None) -> list[Evaluated]:
        if known is not None and self._parts:
            known, more, sizes = split_known(known, self._parts, self._inner.has_outputs)
            if np.isfinite(more).all(axis=1).any() and more.size:
                self._learn_part_sizes(sizes or infer_sizes(more.shape[1], self._parts))
            else:
                more = None
        for evaluated in self._inner.read_known(known, layout, more):
            inside = np.flatnonzero(self._linear.holds(evaluated.points.dense()))
            self._known = [evaluated.take(inside)] if inside.size else []
        return self._known

    def pose(self, problem: Problem, variables: Variables) -> Problem:
        """The start is moved here and not in the settings, since a journal compares those to the last bit."""
        problem = self._inner.pose(problem, variables)
        self._limits.forget()
        linear = self._linear.for_method(variables)
        stays = problem.known is not None and self._linear.holds(variables.start)
        return replace(
            problem,
            x0=problem.x0 if stays else variables.to_method(self._start),
            domain=replace(problem.domain, linear=linear, given_start=problem.x0),
            merit=replace(problem.merit, limits=self._limits),
        )

    def conclude(self, result: Result, best: float) -> None:
        if not best < math.inf:
            result.update(x=self._start.copy(), maxcv=math.nan)
        else:
            is_mean = result.get("fun_error", 0.0) > 0
            is_open = not is_mean and (self._limits.is_revised or self.rank(best)[0])
            best = self._choose_again(result, best) if is_open else best
            self._judge_feasibility(result, best)
            result.__dict__["_constraints"] = self._linear.active(result.x) + self._binding(result, best)
        if isinstance(best, Evaluation):
            best = Evaluation(best, best.outputs[: self._inner.output_count or 0])
        self._inner.conclude(result, best)

    def _judge_feasibility(self, result: Result, best: float) -> None:
        excess = self._linear.excess(result.x).max(initial=0.0)
        if isinstance(best, Evaluation):
            excess = self._limits.excess(self._constraints_of(best.outputs)).max(initial=excess)
        result["maxcv"] = float(excess)
        if not self.rank(best)[0]:
            return
        if result.status in SUCCESSES or result.status in (Status.STALLED, Status.ALL_FAILED):
            result.update(success=False, status=Status.INFEASIBLE, message=MESSAGES[Status.INFEASIBLE])
        elif result.status is not Status.INFEASIBLE:
            result["message"] += " No feasible point was found, so x is the least infeasible."
        if isinstance(best, Evaluation):
            result["message"] += self._name_broken(self._constraints_of(best.outputs))

    def _binding(self, result: Result, best: float) -> list[Binding]:
        if not (self._parts and isinstance(best, Evaluation)):
            return []
        limits, values, seen = self._limits, self._constraints_of(best.outputs), result.history.outputs
        table = values[None] if seen is None else np.vstack([self._constraints_of(seen)[:FIRST_FEW], values])
        scales = limits.scales(table[np.isfinite(table).all(axis=1)])
        excess, names = limits.excess(values), self._names()
        return [
            (
                names[k],
                values.item(k),
                limits.lower.item(k),
                limits.upper.item(k),
                bool(excess[k] > limits.tolerance[k]),
            )
            for k in np.flatnonzero(excess >= -np.maximum(limits.tolerance, ACTIVE * scales)).tolist()
        ]

    def _names(self) -> list[str]:
        return [
            part.name if size == 1 else f"value {k} of {part.name}"
            for part, size in zip(self._parts, self._part_sizes or [], strict=True)
            for k in range(size)
        ]

    def _name_broken(self, values: Array) -> str:
        excess, names = self._limits.excess(values), self._names()
        broken = np.flatnonzero(excess > self._limits.tolerance)
        listed = ", ".join(f"{names[k]} by {excess[k]:.3g}" for k in broken[:MOST_NAMED])
        rest = f" and {broken.size - MOST_NAMED:,} more" if broken.size > MOST_NAMED else ""
        return f" It breaks {listed}{rest}."

    def _choose_again(self, result: Result, best: float) -> float:
        """Set the result to the best point by the last tolerances, and by each constraint's own scale."""
        history = result.history
        tables: list[tuple[Array, Array | None, Callable[[int], Array]]]
        tables = [(history.fun, history.outputs, lambda k: history.x[k])]
        tables += [(known.values, known.outputs, known.points.point) for known in self._known]
        usable = [
            (values, outputs, point, np.flatnonzero(np.isfinite(values)))
            for values, outputs, point in tables
            if outputs is not None
        ]
        if not isinstance(best, Evaluation) or not usable:
            return best
        seen = [self._constraints_of(outputs)[rows] for _, outputs, _, rows in usable]
        scales = self._limits.scales(np.vstack([self._constraints_of(best.outputs), *seen]))
        lowest = float(self._limits.violations(self._constraints_of(best.outputs), scales)), float(best)
        for (values, outputs, point, rows), table in zip(usable, seen, strict=True):
            if not rows.size:
                continue
            violations = self._limits.violations(table, scales)
            first = np.lexsort((values[rows], violations))[0]
            if (violations[first], values[k := rows[first]]) < lowest:
                best = self.restore(values[k], outputs[k])
                lowest = violations[first], best
                result.update(x=np.array(point(k)), fun=float(best))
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
