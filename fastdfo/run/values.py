"""What the user's function may return."""

import math
from decimal import Decimal
from numbers import Real
from reprlib import repr as brief

from fastdfo.protocol import checks


def as_value(returned: object, source: str = "fun returned") -> float:
    """`returned` as a float, or an error that shows what it was."""
    if isinstance(returned, float):  # NumPy's too; the test for Real is slow
        return float(returned)
    if isinstance(returned, Real | Decimal):
        try:
            return float(returned)
        except OverflowError:  # an int beyond the range of floats
            return -math.inf if returned < 0 else math.inf
    try:
        array = checks.real_array(source, returned)
    except TypeError:
        hint = " Return NaN for a failed evaluation." if returned is None else ""
        raise TypeError(f"{source} {brief(returned)}, but a real number is needed.{hint}") from None
    if array.size != 1:
        raise ValueError(
            f"{source} {array.size} values, {brief(returned)}, but one real number is needed. "
            "For residuals, give their sum of squares."
        )
    return array.item()
