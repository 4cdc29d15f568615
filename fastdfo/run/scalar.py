"""`minimize_scalar`: the common run on one variable, with floats in place of arrays."""

import math
import os
import warnings
from collections.abc import Callable
from typing import Any

from scipy.optimize import Bounds, OptimizeResult

from fastdfo import checks
from fastdfo.classical.scalar.catalogue import SCALAR_METHODS
from fastdfo.classical.scalar.task import starting_points
from fastdfo.run.callbacks import read_callback
from fastdfo.run.minimize import minimize
from fastdfo.run.result import Interrupted, Result

_OPTIONS = ("f_target", "maxiter", "disp", "jac", "hess")


def minimize_scalar(
    fun: Callable[..., Any],
    args: Any = (),
    *,
    method: str = "brent",
    bracket: Any = None,
    bounds: Any = None,
    tol: float | None = None,
    maxfev: int | None = None,
    journal: str | os.PathLike[str] | None = None,
    callback: Callable[..., Any] | None = None,
    progress: bool = False,
    **options: Any,
) -> Result:
    """Find a local minimum of a function of one variable.

    It is also a custom method: ``scipy.optimize.minimize_scalar(fun, method=fastdfo.minimize_scalar)``.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` for a float x. It returns a real number; NaN or +inf marks a failed evaluation.
    args : tuple
        Further arguments of `fun`, `jac` and `hess`.
    method : str
        ``"brent"``, ``"golden"``, ``"fibonacci"``, ``"halving"``, ``"dichotomy"``, ``"parabolic"``,
        ``"newton"`` or ``"secant"``.
    bracket : sequence of float, optional
        Two points to start from, or three whose middle one is lowest. The minimum found may lie outside
        them. By default the search covers finite `bounds`, or else starts from 0 and 1.
    bounds : (low, high) or scipy.optimize.Bounds, optional
        `fun` is never called outside them. None or inf stands for no bound.
    tol : float, optional
        The absolute accuracy wanted in x, 1e-8 by default. If the bracket, or without one the bounds, lie
        within (-1, 1), it is multiplied by their largest magnitude.
    maxfev : int, optional
        The most calls of `fun`, 1,000 by default.
    journal : path, optional
        A file that records each evaluation. If it exists, the run resumes from it.
    callback : callable, optional
        Called after each iteration, as ``callback(x)`` or ``callback(intermediate_result)``, with the best
        point so far as a float. Raising `StopIteration` ends the run.
    progress : bool
        Whether to show a progress bar.
    **options
        `f_target`, `maxiter` and `disp`, as for `minimize`. For ``"newton"`` and ``"secant"``, `jac` is the
        first derivative, and for ``"newton"`` `hess` is the second; the default is finite differences.

    Returns
    -------
    Result
        Its `x` is a float. ``history.x`` has the shape (nfev, 1).

    Raises
    ------
    Interrupted
        On Ctrl-C, with the result so far.

    Examples
    --------
    >>> import fastdfo
    >>> result = fastdfo.minimize_scalar(lambda x: (x - 2) ** 2, bounds=(0, 5))
    >>> round(result.x, 6)
    2.0
    """
    if not callable(fun):
        raise TypeError(f"fun must be a function of x, not {fun!r}.")
    chosen: Any = SCALAR_METHODS[checks.choice("method", method, SCALAR_METHODS)]
    _check_option_names(options)
    lower, upper = _read_bounds(bounds)
    points = _read_bracket(bracket, lower, upper)
    if chosen.name == "secant" and options.pop("hess", None) is not None:
        warnings.warn("method 'secant' ignores hess.", RuntimeWarning, stacklevel=2)
    if points is not None:
        options["bracket"] = points
    for name in ("jac", "hess"):
        if callable(options.get(name)):
            options[name] = _of_array(options[name])
    try:
        result = minimize(
            _of_array(fun),
            (points or starting_points(lower, upper))[0],
            args,
            method=chosen,
            bounds=None if bounds is None else [(lower, upper)],
            maxfev=maxfev,
            tol=tol,
            journal=journal,
            progress=progress,
            callback=_with_float(callback),
            **options,
        )
    except Interrupted as interrupt:
        interrupt.result.x = interrupt.result.x.item()
        raise
    result.x = result.x.item()
    return result


def _check_option_names(options: dict[str, Any]) -> None:
    for name in options:
        if name not in _OPTIONS:
            known = (
                *_OPTIONS,
                "method",
                "bracket",
                "bounds",
                "tol",
                "maxfev",
                "journal",
                "callback",
                "progress",
            )
            hint = " Give two starting points as bracket." if name == "x0" else checks.suggestion(name, known)
            raise TypeError(
                f"minimize_scalar has no option {name!r}.{hint} Its options are {', '.join(_OPTIONS)}."
            )


def _read_bounds(bounds: Any) -> tuple[float, float]:
    if bounds is None:
        return -math.inf, math.inf
    try:
        low, high = (bounds.lb.item(), bounds.ub.item()) if isinstance(bounds, Bounds) else bounds
    except (TypeError, ValueError):
        raise ValueError(f"bounds must be one pair (low, high), not {bounds!r}.") from None
    lower = -math.inf if low is None else checks.number("The low end of bounds", low, finite=False)
    upper = math.inf if high is None else checks.number("The high end of bounds", high, finite=False)
    if lower > upper or lower == math.inf or upper == -math.inf:
        raise ValueError(f"bounds are ({lower}, {upper}), which no number lies within. Give low <= high.")
    return lower, upper


def _read_bracket(bracket: Any, lower: float, upper: float) -> tuple[float, ...] | None:
    if bracket is None:
        return None
    array = checks.real_array("bracket", bracket)
    if array.shape not in ((2,), (3,)):
        raise ValueError(f"bracket must be two or three numbers, not {bracket!r}.")
    points = tuple(array.tolist())
    if not all(map(math.isfinite, points)) or len(set(points)) < len(points):
        raise ValueError(f"bracket must hold finite numbers that differ, not {points}.")
    if len(points) == 3 and sorted(points)[1] != points[1]:
        raise ValueError(f"The middle point of bracket must lie between the others, but they are {points}.")
    if min(points) < lower or max(points) > upper:
        raise ValueError(
            f"bracket {points} reaches outside bounds ({lower}, {upper}). Move it, or leave it out."
        )
    return tuple(sorted(points)) if len(points) == 3 else points


def _of_array(function: Callable[..., Any]) -> Callable[..., Any]:
    # A NumPy float, as in SciPy: its overflows and negative roots give inf and NaN, not exceptions.
    return lambda x, *args: function(x[0], *args)


def _with_float(callback: Callable[..., Any] | None) -> Callable[..., Any] | None:
    report = read_callback(callback)
    if report is None:
        return None

    def forward(intermediate_result: OptimizeResult) -> None:
        intermediate_result.x = intermediate_result.x.item()
        report(intermediate_result)

    return forward
