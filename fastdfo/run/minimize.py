"""`minimize`: a loop over the run."""

import math
import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastdfo.protocol import checks
from fastdfo.run.derivatives import PairedGradient
from fastdfo.run.evaluation import run_to_end
from fastdfo.run.result import Result
from fastdfo.run.settings import Workers, read_settings


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike | Mapping[str, Any] | None,
    args: Any = (),
    *,
    method: str = "auto",
    bounds: Any = None,
    integrality: ArrayLike | None = None,
    constraints: Any = (),
    feasibility_tol: ArrayLike | None = None,
    maxfev: int | None = None,
    tol: float | None = None,
    f_target: float = -math.inf,
    initial_radius: float | None = None,
    x_scale: ArrayLike | None = None,
    noise: float | tuple[float, float] | None = None,
    seed: int | np.random.Generator = 0,
    workers: Workers | None = 1,
    batch_size: int = 1,
    errors: str = "raise",
    timeout: float | None = None,
    maxtime: float | None = None,
    journal: str | os.PathLike[str] | None = None,
    known: tuple[ArrayLike, ArrayLike] | None = None,
    callback: Callable[..., Any] | None = None,
    progress: bool = False,
    backend: str = "numba",
    **options: Any,
) -> Result:
    """Minimise a function from its values alone.

    This is also a method for SciPy: ``scipy.optimize.minimize(fun, x0, method=fastdfo.minimize)``.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` returns a real number. `x` is fresh, and has the form of `x0`. NaN or +inf
        stands for a failed evaluation, which the run steps round.
    x0 : array_like, dict or None
        The start: an array of any shape, which is moved into the bounds if it lies outside them; None, for
        the centre of the bounds; or a dict from names to numbers, arrays, `Real`, `Integer` and `Choice`.
    args : tuple, optional
        Further arguments of `fun`, and of `jac` and `hess`.
    method : str, optional
        ``"auto"`` chooses ``"quadratic"`` for few variables and ``"subspace"`` for many. The others are
        ``"conn-toint"``; the classical ``"nelder-mead"``, ``"powell"``, ``"coordinate"``,
        ``"steepest-descent"``, ``"newton"``, ``"cg"``, ``"dfp"``, ``"bfgs"`` and ``"trust-region"``; and the
        global ``"annealing"``, ``"annealed-simplex"``, ``"smoothing"`` and ``"multistart"``. Letter case does
        not matter.
    bounds : scipy.optimize.Bounds or sequence of (low, high), optional
        No call lies outside them. None or inf means no bound, and ``low == high`` fixes a variable.
        ``"conn-toint"`` and the gradient methods refuse finite bounds.
    integrality : array_like, optional
        1 for each variable that takes only whole numbers, and 0 for the others, as in SciPy's ``milp``.
    constraints : LinearConstraint, NonlinearConstraint, dict or a sequence of them, optional
        As in SciPy; only ``"auto"`` takes them. No call lies outside the linear ones, and `x0` is moved to
        the nearest point within them. Each constraint function is called once wherever `fun` is. With
        ``NonlinearConstraint(None, lb, ub)``, `fun` returns its values too, as a pair ``(f, c)``.
    feasibility_tol : float or array_like, optional
        By how much a point may violate a nonlinear constraint and still count as feasible. By default 1e-8,
        or a constraint's own rounding or noise if that is more. An array has one for each of their values.
    maxfev : int, optional
        A hard cap on evaluations, with those replayed from a journal. By default ``500 * (n + 1)``;
        inf lifts it.
    tol : float, optional
        The accuracy wanted in `x`. None stands for the method's default, which is 1e-8 for the
        interpolation methods. For ``"quadratic"`` and ``"subspace"`` it is relative to the size of each
        variable, and for ``"conn-toint"`` it is the final radius. The other methods have their own tests.
    f_target : float, optional
        Stop at a value this low.
    initial_radius : float, optional
        The length of the first steps, in units of the variables' scale.
    x_scale : float or array_like of shape (n,), optional
        The typical size of each variable. The default methods find this out for themselves.
    noise : float or (float, float), optional
        The standard deviation of the noise in `fun`: an absolute level, or a pair (absolute, relative).
        By default the methods that can cope with noise measure it.
    seed : int or numpy.random.Generator, optional
        For the methods that draw random numbers. A generator is copied, not advanced.
    workers : int, concurrent.futures.Executor or map-like callable, optional
        Evaluates each batch of points side by side, with the same result as one worker. A count starts that
        many processes (-1: one for each core), and `fun` may be a lambda or a closure. An executor, such as
        Dask's ``client.get_executor()``, is used as it is and left running. A map-like, such as
        ``pool.map``, is called as ``workers(f, points)`` and returns the values in order.
    batch_size : int, optional
        How many evaluations can run at once. The default methods then ask for rounds of that many points,
        to finish in the fewest rounds; the others refuse more than 1. The points depend on it.
    errors : {"raise", "skip"}, optional
        With ``"skip"``, an exception from `fun`, or the death of the worker that ran it, is a failed
        evaluation; ``result.failures`` gives the reasons. With a count of `workers`, every point then runs
        in a worker. If the first 30 evaluations all fail, the exception is raised after all.
    timeout : float, optional
        The seconds that one evaluation may take; past that it has failed. `fun` then runs in a worker, which
        is ended with all that it started. On an executor the evaluation is only given up, and a map-like
        refuses `timeout`.
    maxtime : float, optional
        The seconds from this call after which no evaluation starts. Those running are kept. With a journal,
        the same call goes on from there.
    journal : str or path-like, optional
        A file to which each evaluation is appended as soon as it completes. If it exists, the run resumes
        from it and repeats nothing. A changed `fun` cannot be noticed: give it a new file.
    known : (array_like of shape (m, n), array_like of shape (m,)), optional
        Earlier points and their values. The run starts from the best of them instead of `x0`, and evaluates
        none again. They do not count in `nfev` or `maxfev`. Points outside the bounds are left out.
        Under nonlinear constraints a third array holds their values, as ``history.outputs`` does.
    callback : callable, optional
        Called after each iteration, during a replay too. As in SciPy, ``callback(intermediate_result)``,
        with that very name, gets an ``OptimizeResult`` with `x`, `fun`, `nfev` and `nit`; any other gets
        `x`. Raising ``StopIteration`` ends the run.
    progress : bool, optional
        Show a bar with the evaluations and the best value.
    backend : {"numba", "numpy"}, optional
        ``"numpy"`` runs the slower reference code, which needs no compiling.
    **options
        The chosen method's own options, and these of SciPy's: `maxiter` caps `nit`; a true `disp` prints
        the result; `jac` and `hess` are functions that the gradient methods call and the others ignore with
        a warning.

    Returns
    -------
    Result
        The best point `x` and its value `fun`, with `success`, `status`, `message`, `nfev`, `nit`, `method`,
        `history` and ``plot()``.

    Raises
    ------
    ValueError, TypeError
        For a wrong argument, before the first call of `fun`; or if `fun` returns no real number.
    JournalError
        If the journal is damaged, belongs to another problem, is in use, or cannot be written.
    Interrupted
        On Ctrl-C. Its `result` holds the run so far.

    See Also
    --------
    Optimizer : The same run, for a function that lives outside Python.
    read_journal : The evaluations in a journal.

    Notes
    -----
    An exception from `fun` or `callback` propagates. It gains a note with the point that raised and the best
    one so far, and an attribute `result` unless it has one already.

    The same arguments give the same result bit for bit, whatever `workers` is and however often the run is
    resumed, as long as `fun` gives the same values.

    Examples
    --------
    >>> import fastdfo
    >>> result = fastdfo.minimize(lambda x: (x[0] - 1) ** 2 + (x[1] - 2) ** 2, [0.0, 0.0])
    >>> result.x.round(4)
    array([1., 2.])
    """
    checks.function("fun", fun)
    settings = read_settings(
        x0,
        args=args,
        method=method,
        bounds=bounds,
        integrality=integrality,
        constraints=constraints,
        feasibility_tol=feasibility_tol,
        maxfev=maxfev,
        tol=tol,
        f_target=f_target,
        initial_radius=initial_radius,
        x_scale=x_scale,
        noise=noise,
        seed=seed,
        workers=workers,
        batch_size=batch_size,
        errors=errors,
        timeout=timeout,
        maxtime=maxtime,
        journal=journal,
        known=known,
        callback=callback,
        progress=progress,
        backend=backend,
        **options,
    )
    if settings.workers == 1 and settings.derivatives and PairedGradient.is_in(fun, options.get("jac")):
        paired = PairedGradient(fun)
        fun, settings.derivatives["jac"] = paired.fun, paired.jac
    return run_to_end(settings, settings.layout.bind(fun))
