"""The user's function, as the tools of `fastdfo.classical` call it: directly, with no run between."""

import math
from collections.abc import Callable
from typing import Any

from fastdfo.protocol import checks
from fastdfo.protocol.batches import Array


def bind(name: str, function: Any, args: Any, shape: tuple[int, ...]) -> Callable[[Any], Array]:
    """`function` with its further arguments, checked to return real numbers that fill `shape`."""
    checks.function(name, function)
    extra = args if isinstance(args, tuple) else (args,)
    return lambda x: checks.returned_array(name, function(x, *extra), shape)


def bind_values(fun: object, args: Any) -> Callable[[Any], float]:
    """`fun` as a function that returns a float, +inf for a failed evaluation."""
    bound = bind("fun", fun, args, ())

    def value_at(x: Any) -> float:
        value = bound(x).item()
        return math.inf if math.isnan(value) else value

    return value_at
