"""What the user's function gives back, and what the run makes of it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fastdfo.protocol import Problem, rank
from fastdfo.protocol.batches import Array, Batch, Evaluated
from fastdfo.protocol.evaluation import stack_outputs
from fastdfo.run.declared.layout import Layout
from fastdfo.run.earlier import read_known
from fastdfo.run.result import Result
from fastdfo.run.values import as_value
from fastdfo.run.variables import Variables


class Objective:
    """A function that returns one number. A fit has a subclass, and constraints wrap either.

    Those make an `Evaluation` of what comes back, or a plain NaN of a failure.
    """

    kind = "plain"  # or another of `KINDS`: a journal serves one kind
    has_outputs = False
    output_count: int | None = None  # if it is known before the first evaluation
    sizes: list[int] | None = None  # how the outputs split among the user's functions, once that is known
    rank = staticmethod(rank)

    def describe(self) -> dict[str, Any]:
        """What else makes the problem, by names for the user. A journal refuses a run with other values."""
        return {}

    def learn_sizes(self, sizes: list[int]) -> None:
        """Take `sizes` from a journal, before any `restore`."""

    def arguments(self) -> tuple[Any, ...]:
        """The user's arguments that shape the run, such as a loss. With others, a finished run goes on."""
        return ()

    def task(self, fun: Callable[..., Any]) -> Callable[..., Any]:
        """One whole evaluation, called as `fun` is. It may run in a worker."""
        return fun

    def read(self, returned: Any, source: str = "fun returned") -> float:
        """What the task returned, as a value, or an error that shows what is wrong with it."""
        return as_value(returned, source)

    def told(self, item: Any, x: Array) -> Any:
        """What the task would have returned at `x`, given the item that `Optimizer.tell` got for it."""
        return item

    def restore(self, value: float, outputs: Array | None) -> float:
        """The value that `read` gave, from what a journal or `known` holds of it."""
        return value

    def read_known(self, known: Any, layout: Layout, more: Array | None = None) -> list[Evaluated]:
        """`more` holds further outputs, with a row for each point, to follow this objective's own."""
        return read_known(known, layout, more)

    def pose(self, problem: Problem, variables: Variables) -> Problem:
        """The problem, with whatever else its method must know."""
        return problem

    def conclude(self, result: Result, best: float) -> None:
        """Add this kind of problem's own fields to a result whose best value is `best`."""

    def values_of(self, evaluated: Evaluated) -> list[float]:
        values, outputs = evaluated.values.tolist(), evaluated.outputs
        if not self.has_outputs:
            return values
        return [
            self.restore(value, None if outputs is None else outputs[k]) for k, value in enumerate(values)
        ]


PLAIN = Objective()


def as_evaluated(points: Batch, values: Sequence[float]) -> Evaluated:
    """The inverse of `Objective.values_of`."""
    return Evaluated(points, np.array(values, dtype=float), stack_outputs(values))
