"""SciPy's two conventions for a callback."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from scipy.optimize import OptimizeResult

Callback = Callable[[OptimizeResult], object]


def read_callback(callback: Any) -> Callback | None:
    """The user's callback, as a function of the intermediate result."""
    if callback is None:
        return None
    if not callable(callback):
        raise TypeError(f"callback must be a function of x or of intermediate_result, not {callback!r}.")
    try:
        signature = inspect.signature(callback)
    except (TypeError, ValueError):  # some built-ins have none
        return lambda result: callback(result.x)
    if set(signature.parameters) == {"intermediate_result"}:
        return lambda result: callback(intermediate_result=result)
    try:
        # A decorator may supply arguments, so only the outermost function can be judged.
        with suppress(ValueError):
            inspect.signature(callback, follow_wrapped=False).bind(None)
    except TypeError:
        raise TypeError(
            f"callback must take one argument, x or intermediate_result, but it takes {signature}."
        ) from None
    return lambda result: callback(result.x)
