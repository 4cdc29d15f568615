"""Bounds in the forms that users give them."""

from reprlib import repr as brief
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from fastdfo import checks
from fastdfo.batches import Array


def read_bounds(bounds: Any, n: int) -> tuple[Array, Array]:
    """The lower and upper bounds of n variables, infinite where there is none."""
    if bounds is None:
        return np.full(n, -np.inf), np.full(n, np.inf)
    sides = (bounds.lb, bounds.ub) if isinstance(bounds, Bounds) else _unzip(bounds, n)
    lower, upper = (_side(side, missing, n) for side, missing in zip(sides, (-np.inf, np.inf), strict=True))
    empty = ~(lower <= upper) | (lower == np.inf) | (upper == -np.inf)
    if empty.any():
        i = int(empty.argmax())
        raise ValueError(
            f"bounds for variable {i} are ({lower[i]}, {upper[i]}), which no number lies within. "
            "Give low <= high, with None or inf for no bound."
        )
    return lower, upper


def _unzip(pairs: Any, n: int) -> tuple[list[Any], list[Any]]:
    try:
        lows, highs = [low for low, _ in pairs], [high for _, high in pairs]
    except (TypeError, ValueError):
        raise ValueError(
            "bounds must be a scipy.optimize.Bounds, or a (low, high) pair for each variable, "
            f"not {brief(pairs)}."
        ) from None
    if len(lows) not in (1, n) or len(lows) != len(highs):
        raise ValueError(f"bounds has {len(lows)} pairs for {n} variables. Give a (low, high) pair for each.")
    return lows, highs


def _side(side: Any, missing: float, n: int) -> Array:
    if not isinstance(side, np.ndarray) or side.dtype.kind == "O":
        side = [missing if limit is None else limit for limit in side]
    limits = checks.real_array("bounds", side).ravel()
    if limits.size not in (1, n):
        raise ValueError(f"bounds has {limits.size} limits on a side for {n} variables. Give one for each.")
    return np.broadcast_to(limits, n).copy()
