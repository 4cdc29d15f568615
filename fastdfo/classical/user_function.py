"""The user's function, as the tools of `fastdfo.classical` call it: directly, with no run between."""

import math
from collections.abc import Callable
from typing import Any

from fastdfo import checks
from fastdfo.batches import Array


def bind(name: str, function: object, args: Any, shape: tuple[int, ...]) -> Callable[[Any], Array]:
    """`function` with its further arguments, checked to return real numbers that fill `shape`."""
    if not callable(function):
        raise TypeError(f"{name} must be a function of x, not {function!r}.")
    extra = args if isinstance(args, tuple) else (args,)

    def bound(x: Any) -> Array:
        returned = checks.real_array(f"What {name} returns", function(x, *extra))
        if returned.size != math.prod(shape):
            needed = f"the shape {shape}" if shape else "one number"
            raise ValueError(f"{name} returned an array of shape {returned.shape}, but {needed} is needed.")
        return returned.reshape(shape)

    return bound


def bind_values(fun: object, args: Any) -> Callable[[Any], float]:
    """`fun` as a function that returns a float, +inf for a failed evaluation."""
    bound = bind("fun", fun, args, ())

    def value_at(x: Any) -> float:
        value = bound(x).item()
        return math.inf if math.isnan(value) else value

    return value_at
