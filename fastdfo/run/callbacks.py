"""SciPy's two conventions for a callback."""

import inspect
from collections.abc import Callable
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
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except (TypeError, ValueError):  # some built-ins have no signature
        wants_result = False
    if wants_result:
        return lambda result: callback(intermediate_result=result)
    return lambda result: callback(result.x)
