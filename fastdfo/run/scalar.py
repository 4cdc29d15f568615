"""`minimize_scalar`: the common run on one variable, with floats in place of arrays."""

import inspect
import math
import os
from collections.abc import Callable
from typing import Any

from fastdfo.methods.catalogue import SCALAR_METHODS
from fastdfo.methods.classical.scalar.task import starting_points
from fastdfo.protocol import checks
from fastdfo.protocol.warn import warn
from fastdfo.run.bounds import read_interval
from fastdfo.run.evaluation import run_to_end
from fastdfo.run.result import Result
from fastdfo.run.settings import read_settings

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
    errors: str = "raise",
    timeout: float | None = None,
    maxtime: float | None = None,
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
    args : tuple, optional
        Further arguments of `fun`, `jac` and `hess`.
    method : str, optional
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
    errors : {"raise", "skip"}, optional
        With ``"skip"``, an exception from `fun` is a failed evaluation.
    timeout : float, optional
        The seconds that one evaluation may take; past that it has failed. `fun` then runs in a worker.
    maxtime : float, optional
        The seconds from this call after which no evaluation starts.
    journal : str or path-like, optional
        A file that records each evaluation. If it exists, the run resumes from it.
    callback : callable, optional
        Called after each iteration, as ``callback(x)`` or ``callback(intermediate_result)``, with the best
        point so far as a float. Raising `StopIteration` ends the run.
    progress : bool, optional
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
    ValueError, TypeError
        For a wrong argument, before the first call of `fun`; or if `fun` returns no real number.
    JournalError
        If the journal is damaged, belongs to another problem, is in use, or cannot be written.
    Interrupted
        On Ctrl-C, with the result so far.

    See Also
    --------
    minimize : For several variables. Its notes on exceptions hold here too.

    Examples
    --------
    >>> import fastdfo
    >>> result = fastdfo.minimize_scalar(lambda x: (x - 2) ** 2, bounds=(0, 5))
    >>> round(result.x, 6)
    2.0
    """
    checks.function("fun", fun)
    chosen = SCALAR_METHODS[checks.choice("method", method, SCALAR_METHODS)]
    _check_option_names(options)
    box = read_interval(bounds)
    lower, upper = box.lower.item(), box.upper.item()
    points = _read_bracket(bracket, lower, upper)
    if chosen.name == "secant" and options.pop("hess", None) is not None:
        warn("method 'secant' ignores hess.")
    for name in ("jac", "hess"):
        if callable(options.get(name)):
            options[name] = _of_array(options[name])
    settings = read_settings(
        (points or starting_points(lower, upper))[0],
        args=args,
        method=chosen,
        bounds=box,
        maxfev=maxfev,
        tol=tol,
        errors=errors,
        timeout=timeout,
        maxtime=maxtime,
        journal=journal,
        callback=callback,
        progress=progress,
        bracket=points,
        **options,
    )
    return run_to_end(settings, _of_array(fun))


def _check_option_names(options: dict[str, Any]) -> None:
    for name in options:
        if name not in _OPTIONS:
            names = [*_OPTIONS, *inspect.signature(minimize_scalar).parameters]
            hint = " Give two starting points as bracket." if name == "x0" else checks.suggestion(name, names)
            raise TypeError(
                f"minimize_scalar has no option {name!r}.{hint} Its options are {', '.join(_OPTIONS)}."
            )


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
