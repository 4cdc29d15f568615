"""One evaluation under nonlinear constraints: the objective function, and then each constraint's."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from typing import Any

from fastdfo.protocol.batches import Array
from fastdfo.run.constraints.forms import Nonlinear


@dataclass(frozen=True)
class Task:
    """Called as `fun` is, perhaps in a worker."""

    fun: Callable[..., Any]
    parts: list[Nonlinear]

    def __call__(self, x: Array, *args: Any) -> tuple[Any, list[Any]]:
        return with_constraints(self.fun(x.copy(), *args), x, self.parts)


def with_constraints(returned: Any, x: Array, parts: list[Nonlinear]) -> tuple[Any, list[Any]]:
    """What `fun` returned at x, and what each constraint function returns there.

    All is copied, since a simulation may write its next results into the same array.
    """
    returned = tuple(map(copy, returned)) if isinstance(returned, tuple) else copy(returned)
    return returned, [None if part.fun is None else copy(part.fun(x.copy(), *part.args)) for part in parts]
