"""Searches for an interval that holds a minimum of a function of one variable."""

import math
from collections.abc import Callable
from typing import Any

from fastdfo.methods.classical.textbook.user_function import bind_values
from fastdfo.protocol import checks


def bracket_expansion(
    fun: Callable[..., Any],
    x0: float = 0.0,
    step: float = 1.0,
    args: Any = (),
    *,
    growth: float = 2.0,
    maxfev: int = 100,
) -> tuple[float, float]:
    """Bracket a minimum by ever longer steps downhill from a point.

    The points are ``x0 + growth**k * step`` for k = 0, 1, ..., or their mirror images if the first is uphill.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` for a float x. NaN counts as higher than any number.
    x0 : float, optional
        The start.
    step : float, optional
        The first step, above 0.
    args : tuple, optional
        Further arguments of `fun`.
    growth : float, optional
        The ratio of each distance from `x0` to the one before, above 1.
    maxfev : int, optional
        The most calls of `fun`.

    Returns
    -------
    low, high : float
        The neighbours of the lowest point; or `x0` and ``x0 + step``, if `fun` is equal there.

    Raises
    ------
    RuntimeError
        If `fun` never turns upwards, or has no finite value at the points tried.
    """
    x0, step = _read_start(x0, step)
    growth = checks.number("growth", growth, above=1)
    f = _Limited(fun, args, maxfev)
    start_value, value = f(x0), f(x0 + step)
    if value == start_value < math.inf:
        return x0, x0 + step
    if value >= start_value:
        step = -step
        value = f(x0 + step)
        if value >= start_value:
            return f.checked(x0 + step, x0 - step)
    return f.checked(*_walk(f, x0, step, value, growth))


def bracket_box_davies_swann(
    fun: Callable[..., Any], x0: float = 0.0, step: float = 1.0, args: Any = (), *, maxfev: int = 100
) -> tuple[float, float]:
    """Bracket a minimum by doubling steps on each side of a point (Box, Davies and Swann, 1969).

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` for a float x. NaN counts as higher than any number.
    x0 : float, optional
        The start.
    step : float, optional
        The first step, above 0.
    args : tuple, optional
        Further arguments of `fun`.
    maxfev : int, optional
        The most calls of `fun`.

    Returns
    -------
    low, high : float
        On each side, the first of the points ``x0 ± 2**k * step`` that is no lower than the one before.

    Raises
    ------
    RuntimeError
        If `fun` never turns upwards on a side, or has no finite value at the points tried.
    """
    x0, step = _read_start(x0, step)
    f = _Limited(fun, args, maxfev)
    start_value, ends = f(x0), []
    for offset in (-step, step):
        value = f(x0 + offset)
        ends.append(x0 + offset if value >= start_value else _walk(f, x0, offset, value, 2.0)[1])
    return f.checked(*ends)


def bracket_scan(
    fun: Callable[..., Any], bounds: tuple[float, float], step: float, args: Any = (), *, maxfev: int = 10_000
) -> tuple[float, float]:
    """Bracket the first minimum that a grid shows, from the left. A dip narrower than `step` can be missed.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` for a float x. NaN counts as higher than any number.
    bounds : (float, float)
        The finite interval to scan. The grid starts at its lower end, and its last step may be shorter.
    step : float
        The grid's spacing, above 0.
    args : tuple, optional
        Further arguments of `fun`.
    maxfev : int, optional
        The most calls of `fun`.

    Returns
    -------
    low, high : float
        The neighbours of the first grid point that is lower than the one before and no higher than the next.

    Raises
    ------
    RuntimeError
        If there is no such point.
    """
    ends = checks.real_array("bounds", bounds)
    if ends.shape != (2,) or not -math.inf < ends[0] < ends[1] < math.inf:
        raise ValueError(f"bounds must be two finite numbers (low, high) with low < high, not {bounds!r}.")
    low, step = _read_start(ends[0], step)
    high = float(ends[1])
    f = _Limited(fun, args, maxfev)
    before, x, k = low, low, 0
    value_before = value = f(low)
    while x < high:
        k += 1
        after = high if low + k * step > high - step * 1e-9 else low + k * step
        value_after = f(after)
        if value_before > value <= value_after:
            return before, after
        before, x, value_before, value = x, after, value, value_after
    raise RuntimeError(f"The grid shows no minimum inside ({low}, {high}); widen bounds, or lower step.")


class _Limited:
    """`fun`, with a limit on its calls, and errors that give the lowest point so far."""

    def __init__(self, fun: Callable[..., Any], args: Any, maxfev: int) -> None:
        self._fun = bind_values(fun, args)
        self._calls_left = checks.count("maxfev", maxfev)
        self._lowest = (math.inf, math.nan)

    def __call__(self, x: float) -> float:
        if self._calls_left == 0:
            raise self._failure("fun did not turn upwards within maxfev calls; raise maxfev or step.")
        self._calls_left -= 1
        value = self._fun(x) if math.isfinite(x) else -math.inf
        if value == -math.inf:
            raise self._failure("fun seems to fall without limit; check its sign.")
        self._lowest = min(self._lowest, (value, x))
        return value

    def checked(self, one_end: float, other_end: float) -> tuple[float, float]:
        """The ends in order, if any value was finite."""
        if self._lowest[0] == math.inf:
            raise self._failure("fun returned NaN or inf at every point tried; start where it is finite.")
        return min(one_end, other_end), max(one_end, other_end)

    def _failure(self, cause: str) -> RuntimeError:
        value, x = self._lowest
        lowest = f" The lowest value was {value!r}, at x = {x!r}." if value < math.inf else ""
        return RuntimeError(f"No bracket was found: {cause}{lowest}")


def _walk(f: _Limited, x0: float, offset: float, value: float, growth: float) -> tuple[float, float]:
    """Go on from `x0 + offset`, of known value, while f falls. Returns the lowest point's neighbours."""
    before = x0
    while (next_value := f(x0 + growth * offset)) < value:
        before, offset, value = x0 + offset, growth * offset, next_value
    return before, x0 + growth * offset


def _read_start(x0: object, step: object) -> tuple[float, float]:
    start, length = checks.number("x0", x0), checks.number("step", step, above=0)
    if start + length == start or start - length == start:
        raise ValueError(f"step is {length:g}, which is lost in the rounding of {start:g}. Raise it.")
    return start, length
