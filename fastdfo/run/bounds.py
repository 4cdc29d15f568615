"""Bounds in the forms that users give them."""

import math
from reprlib import repr as brief
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds

from fastdfo.protocol import checks
from fastdfo.protocol.batches import Array, Indices
from fastdfo.protocol.warn import warn

_SIDES = "For an array of lows and one of highs, give scipy.optimize.Bounds(lows, highs)."


class Box(NamedTuple):
    """The bounds of each variable, infinite where there is none."""

    lower: Array
    upper: Array
    free: Indices  # the variables that the bounds do not fix
    bounded: bool  # whether any bound is finite
    extent: float  # the largest magnitude of a finite bound; inf if all are finite

    def clip(self, x: Array) -> Array:
        """The nearest point within the bounds, or rows of such points, as a fresh array."""
        return np.minimum(np.maximum(x, self.lower), self.upper) if self.bounded else x.copy()


def read_bounds(bounds: Any, n: int, start: Array | None = None) -> Box:
    """The bounds of n variables. `start` may show that they were meant in another way."""
    if isinstance(bounds, Box):
        return bounds
    if bounds is None:
        upper = np.full(n, math.inf)
        return Box(-upper, upper, np.arange(n), False, 0.0)
    lows, highs = (bounds.lb, bounds.ub) if isinstance(bounds, Bounds) else _unzip(bounds, n)
    lower, upper = _side(lows, -math.inf, n), _side(highs, math.inf, n)
    (empty,) = (~(lower <= upper) | (lower == math.inf) | (upper == -math.inf)).nonzero()
    may_be_sides = n == 2 and not isinstance(bounds, Bounds) and len(lows) == 2
    meant_sides = may_be_sides and start is not None and _fits_only_as_sides(lower, upper, start)
    if empty.size:
        error = _empty(f"bounds for variable {empty[0]}", lower[empty[0]], upper[empty[0]])
        raise ValueError(f"{error} {_SIDES}") if meant_sides else error
    if meant_sides:
        warn(
            f"bounds is read as a (low, high) pair for each variable, so x[0] is in [{lower[0]}, {upper[0]}] "
            f"and x[1] in [{lower[1]}, {upper[1]}], and x0 lies outside those. {_SIDES}"
        )
    return box_of(lower, upper)


def box_of(lower: Array, upper: Array) -> Box:
    sizes = np.abs(np.concatenate([lower, upper]))
    finite = sizes[sizes < math.inf]
    extent = math.inf if finite.size == sizes.size else float(finite.max(initial=0.0))
    return Box(lower, upper, (lower < upper).nonzero()[0], finite.size > 0, extent)


def read_interval(bounds: Any) -> Box:
    """The bounds of a single variable, given as one pair."""
    bounds = (None, None) if bounds is None else bounds
    try:
        low, high = (bounds.lb.item(), bounds.ub.item()) if isinstance(bounds, Bounds) else bounds
    except (TypeError, ValueError):
        raise ValueError(f"bounds must be one pair (low, high), not {brief(bounds)}.") from None
    lower = -math.inf if low is None else checks.number("The low end of bounds", low, finite=False)
    upper = math.inf if high is None else checks.number("The high end of bounds", high, finite=False)
    if lower > upper or lower == math.inf or upper == -math.inf:
        raise _empty("bounds", lower, upper)
    finite = [abs(end) for end in (lower, upper) if math.isfinite(end)]
    extent = math.inf if len(finite) == 2 else max(finite, default=0.0)
    return Box(np.array([lower]), np.array([upper]), np.arange(int(lower < upper)), bool(finite), extent)


def _fits_only_as_sides(lower: Array, upper: Array, start: Array) -> bool:
    """Whether `start` is outside two pairs, but inside them if the first holds lows and the second highs."""
    (a, c), (b, d), (x, y) = lower.tolist(), upper.tolist(), start.tolist()
    as_pairs = a <= x <= b and c <= y <= d
    # None stands for no bound in either reading.
    return not as_pairs and a <= x and (x <= c or c == -math.inf) and (b <= y or b == math.inf) and y <= d


def _empty(name: str, low: float, high: float) -> ValueError:
    return ValueError(
        f"{name} are ({low}, {high}), which no number lies within. "
        "Give low <= high, with None or inf for no bound."
    )


def _unzip(pairs: Any, n: int) -> tuple[list[Any], list[Any]]:
    try:
        rows = checks.items(pairs)
        lows, highs = [low for low, _ in rows], [high for _, high in rows]
    except (TypeError, ValueError):
        raise ValueError(
            f"bounds must be a (low, high) pair for each variable, not {brief(pairs)}. {_SIDES}"
        ) from None
    if len(lows) not in (1, n):
        raise ValueError(f"bounds has {len(lows)} pairs for {n} variables. Give a (low, high) pair for each.")
    return lows, highs


def _side(side: Any, missing: float, n: int) -> Array:
    if not isinstance(side, np.ndarray) or side.dtype.kind == "O":
        side = [missing if limit is None else limit for limit in side]
    limits = checks.real_array("bounds", side).ravel()
    if limits.size not in (1, n):
        raise ValueError(f"bounds has {limits.size} limits on a side for {n} variables. Give one for each.")
    return limits if limits.size == n else limits.repeat(n)
