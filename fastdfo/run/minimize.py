"""`minimize`: a loop over the run."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastdfo.run.core import Run
from fastdfo.run.result import Interrupted, Result, brief_text
from fastdfo.run.settings import read_settings
from fastdfo.run.values import as_value


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    method: str = "auto",
    bounds: Any = None,
    maxfev: int | None = None,
    tol: float | None = None,
    f_target: float = -math.inf,
    initial_radius: float | None = None,
    x_scale: ArrayLike | None = None,
    noise: float | tuple[float, float] | None = None,
    seed: int | np.random.Generator = 0,
    callback: Callable[..., Any] | None = None,
    backend: str = "numba",
    **options: Any,
) -> Result:
    """Minimise a function from its values alone."""
    if not callable(fun):
        raise TypeError(f"fun must be a function of x, not {fun!r}.")
    settings = read_settings(
        x0,
        args,
        method=method,
        bounds=bounds,
        maxfev=maxfev,
        tol=tol,
        f_target=f_target,
        initial_radius=initial_radius,
        x_scale=x_scale,
        noise=noise,
        seed=seed,
        callback=callback,
        backend=backend,
        **options,
    )
    run, args = Run(settings), settings.args
    try:
        while (request := run.request) is not None:
            value = fun(
                request.copy() if isinstance(request, np.ndarray) else request.point(run.answered), *args
            )
            run.accept(value if type(value) is float else as_value(value))
    except KeyboardInterrupt:
        raise Interrupted(run.result()) from None
    except Exception as error:
        if run.best_value < math.inf:
            best = f"fun = {run.best_value!r} at x = {brief_text(run.best_point)}"
            error.add_note(f"fastdfo: the best point of {run.nfev} evaluations so far is {best}.")
        raise
    result = run.result()
    if settings.disp:
        print(result)
    return result
