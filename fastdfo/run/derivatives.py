"""The user's `jac` and `hess`, bound for a gradient method."""

import contextvars
from collections.abc import Callable
from typing import Any

import numpy as np

from fastdfo.protocol import checks
from fastdfo.protocol.batches import Array
from fastdfo.run.variables import Variables


def bind_derivative(
    name: str,
    function: Callable[..., Any],
    args: tuple[Any, ...],
    variables: Variables,
    report: dict[str, Any],
) -> Callable[[Array], Array]:
    """`jac` or `hess` in the method's variables, with its calls counted in `report`."""
    order, counter = (1, "njev") if name == "jac" else (2, "nhev")
    shape = (variables.start.size,) * order
    free = np.ix_(*[variables.box.free] * order)
    scale = variables.scale if order == 1 else np.outer(variables.scale, variables.scale)
    report.setdefault(counter, 0)
    as_user = contextvars.copy_context().run  # with the user's NumPy error state, not the method's

    def derivative(u: Array) -> Array:
        report[counter] += 1
        returned = as_user(function, variables.to_user(u), *args)
        return checks.returned_array(name, returned, shape)[free] * scale

    return derivative
