"""Checks of single arguments, shared by the run and the methods' options."""

import math
from collections.abc import Collection, Mapping, Set
from difflib import get_close_matches
from numbers import Real
from reprlib import repr as brief
from typing import Any

import numpy as np

from fastdfo.protocol.batches import Array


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
    if isinstance(value, bool) or not isinstance(value, (float, int, Real)):  # the test for Real is slow
        raise TypeError(f"{name} must be a real number, not {brief(value)}.")
    try:
        result = float(value)
    except OverflowError:
        raise ValueError(f"{name} is {brief(value)}, which is beyond the range of a float.") from None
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
    if isinstance(value, str) and value.lower() in choices:
        return value.lower()
    fault = f"{name} must be one of {', '.join(map(repr, choices))}, not {brief(value)}."
    raise (
        ValueError(fault + suggestion(value.lower(), choices)) if isinstance(value, str) else TypeError(fault)
    )


def flag(name: str, value: object) -> bool:
    """`value` as a bool. 0 and 1 will do."""
    if not isinstance(value, (int, np.bool_, np.integer)) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, not {brief(value)}.")
    return bool(value)


def function(name: str, value: object) -> None:
    if not callable(value):
        raise TypeError(f"{name} must be a function of x, not {brief(value)}.")


def suggestion(word: str, choices: Collection[str]) -> str:
    """A sentence that names the nearest of `choices`, or nothing if none is near."""
    near = get_close_matches(word, list(choices), n=1)
    return f" Did you mean {near[0]!r}?" if near else ""


def items(value: Any) -> list[Any]:
    """The items of a sequence or an iterator, or the rows of a table. Raises TypeError for anything else."""
    if isinstance(value, (Mapping, Set, str, bytes)):
        raise TypeError(f"{brief(value)} is no sequence.")
    # Iterating over a DataFrame would give the labels of its columns.
    return list(np.asanyarray(value) if hasattr(value, "__array__") else value)


def returned_array(name: str, value: object, shape: tuple[int, ...]) -> Array:
    """What the user's function `name` returned, in that shape."""
    array = real_array(f"What {name} returns", value)
    if array.size != math.prod(shape):
        needed = f"the shape {shape}" if shape else "one number"
        raise ValueError(f"{name} returned an array of shape {array.shape}, but {needed} is needed.")
    return array.reshape(shape)


def real_array(name: str, value: object) -> Array:
    """`value` as a fresh C-order float64 array, with NaN for what is masked."""
    try:
        array = np.asarray(value)
        if isinstance(value, np.ma.MaskedArray):
            array = np.where(np.ma.getmaskarray(value), np.nan, array)
        if array.dtype.kind == "O" and not any(isinstance(item, str | None) for item in array.flat):
            array = array.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        array = np.array(None)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must be an array of real numbers, not {brief(value)}.")
    return np.array(array, dtype=np.float64, order="C")
