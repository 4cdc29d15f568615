"""The user's `jac` and `hess`, bound for a gradient method."""

import contextvars
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fastdfo.protocol import checks
from fastdfo.protocol.batches import Array
from fastdfo.run.values import as_value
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
    layout = variables.layout
    report.setdefault(counter, 0)
    as_user = contextvars.copy_context().run  # with the user's NumPy error state, not the method's

    def derivative(u: Array) -> Array:
        report[counter] += 1
        x = variables.to_user(u)
        slopes = variables.slopes(x)
        returned = as_user(function, layout.present(x), *args)
        if layout.is_named and order == 1 and isinstance(returned, Mapping):
            returned = layout.flatten(returned, "What jac returns")
        scale = slopes if order == 1 else np.outer(slopes, slopes)
        return checks.returned_array(name, returned, shape)[free] * scale

    return derivative


class PairedGradient:
    """SciPy's `jac=True`, whose `fun` returns the gradient too, and is called again for any but the latest.

    A line search wants the gradient at its lowest point, so that one is kept.
    """

    def __init__(self, memoized: Any) -> None:
        self._memoized = memoized
        self._lowest: tuple[float, Array, Array] | None = None

    @staticmethod
    def is_in(fun: Any, jac: Any) -> bool:
        return type(fun).__name__ == "MemoizeJac" and getattr(jac, "__self__", None) is fun

    def fun(self, x: Array, *args: Any) -> float:
        point, value = x.copy(), as_value(self._memoized(x, *args))
        if value < (self._lowest[0] if self._lowest else math.inf):
            self._lowest = value, point, np.array(self._memoized.jac)
        return value

    def jac(self, x: Array, *args: Any) -> Any:
        if self._lowest and np.array_equal(x, self._lowest[1]):
            return self._lowest[2]
        return self._memoized.derivative(x, *args)
