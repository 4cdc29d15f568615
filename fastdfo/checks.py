"""Checks of single arguments, shared by the run and the methods' options."""

import math
from collections.abc import Collection
from difflib import get_close_matches
from numbers import Real
from reprlib import repr as brief

import numpy as np

from fastdfo.batches import Array


def number(
    name: str,
    value: object,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    finite: bool = True,
) -> float:
    """`value` as a float within the given limits."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a real number, not {brief(value)}.")
    result = float(value)
    if math.isnan(result) or (finite and math.isinf(result)):
        raise ValueError(f"{name} must be a {'finite ' if finite else ''}number, not {result}.")
    if above is not None and result <= above:
        raise ValueError(f"{name} must be above {above:g}, not {value}.")
    if at_least is not None and result < at_least:
        raise ValueError(f"{name} must be at least {at_least:g}, not {value}.")
    if below is not None and result >= below:
        raise ValueError(f"{name} must be below {below:g}, not {value}.")
    return result


def count(name: str, value: object, *, at_least: int = 1) -> int:
    """`value` as an int. A whole float such as 1e4 will do."""
    result = number(name, value, at_least=at_least)
    if not result.is_integer():
        raise ValueError(f"{name} must be a whole number, not {value}.")
    return int(result)


def choice(name: str, value: object, choices: Collection[str]) -> str:
    """`value` in lower case, which must be one of `choices`."""
    listed = ", ".join(map(repr, choices))
    if not isinstance(value, str):
        raise TypeError(f"{name} must be one of {listed}, not {brief(value)}.")
    if value.lower() not in choices:
        raise ValueError(
            f"{name} must be one of {listed}, not {value!r}.{suggestion(value.lower(), choices)}"
        )
    return value.lower()


def suggestion(word: str, choices: Collection[str]) -> str:
    """A sentence that names the nearest of `choices`, or nothing if none is near."""
    near = get_close_matches(word, list(choices), n=1)
    return f" Did you mean {near[0]!r}?" if near else ""


def real_array(name: str, value: object) -> Array:
    """`value` as a fresh C-order float64 array."""
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O" and not any(isinstance(item, str | None) for item in array.flat):
            array = array.astype(np.float64)
    except (TypeError, ValueError):
        array = np.array(None)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must be an array of real numbers, not {brief(value)}.")
    return np.array(array, dtype=np.float64, order="C")
