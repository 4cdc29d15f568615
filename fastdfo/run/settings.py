"""The arguments of a run, checked once."""

import copy
import inspect
import math
import os
import sys
from collections.abc import Callable
from concurrent.futures import Executor
from datetime import timedelta
from functools import lru_cache
from reprlib import repr as brief
from typing import Any, NamedTuple

import numpy as np

from fastdfo.methods.catalogue import FIT, find_method
from fastdfo.protocol import BACKENDS, Method, Noise, checks
from fastdfo.protocol.batches import Array, Evaluated
from fastdfo.protocol.warn import warn
from fastdfo.run.bounds import Box
from fastdfo.run.callbacks import Callback, read_callback
from fastdfo.run.declared.arrays import read_layout, spread
from fastdfo.run.declared.layout import Layout
from fastdfo.run.objective import PLAIN, Objective

EVALUATIONS_PER_VARIABLE = 500
NO_LIMIT = sys.maxsize
# What other libraries call our arguments, where the spelling gives no clue.
OUR_NAMES = {
    "n_jobs": "workers",
    "random_state": "seed",
    "rng": "seed",
    "rhobeg": "initial_radius",
    "rhoend": "tol",
    "verbose": "progress",
}

Workers = int | Executor | Callable[..., Any]


class Settings(NamedTuple):
    """The checked arguments, in the user's variables. `x0` lies within the bounds."""

    x0: Array
    args: tuple[Any, ...]
    objective: Objective
    method: Method
    layout: Layout
    box: Box
    maxfev: int
    maxfev_given: bool
    maxiter: int
    tol: float
    f_target: float
    initial_radius: float | None
    x_scale: Array | None
    noise: Noise | None
    seed: int | np.random.Generator  # never drawn from: the method gets a copy
    workers: Workers
    batch_size: int
    errors: str
    timeout: float  # inf for none
    maxtime: float  # likewise
    journal: str | None
    known: list[Evaluated]  # those within the bounds
    callback: Callback | None
    progress: bool
    backend: str
    disp: bool
    derivatives: dict[str, Callable[..., Any]]
    options: dict[str, Any]


def read_settings(
    x0: Any,
    objective: Objective = PLAIN,
    /,
    *,
    args: Any = (),
    method: str | Method = "auto",
    bounds: Any = None,
    integrality: Any = None,
    maxfev: Any = None,
    tol: Any = None,
    f_target: Any = -math.inf,
    initial_radius: Any = None,
    x_scale: Any = None,
    noise: Any = None,
    seed: Any = 0,
    workers: Any = 1,
    batch_size: Any = 1,
    errors: str = "raise",
    timeout: Any = None,
    maxtime: Any = None,
    journal: Any = None,
    known: Any = None,
    callback: Any = None,
    progress: Any = False,
    backend: str = "numba",
    maxiter: Any = None,
    disp: Any = False,
    constraints: Any = (),
    feasibility_tol: Any = None,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    **options: Any,
) -> Settings:
    """Check every argument, or raise an error that names the wrong one and the fix."""
    layout = read_layout(x0, bounds, integrality)
    n = layout.start.size
    # Defaults skip their checks, which would be a good part of the time of a short run.
    if type(batch_size) is not int or batch_size < 1:
        batch_size = checks.count("batch_size", batch_size)
    if type(f_target) is not float or not f_target < math.inf:
        f_target = checks.number("f_target", f_target, finite=False, below=math.inf)
    if feasibility_tol is not None:
        feasibility_tol = _read_tolerance(feasibility_tol)
    is_constrained = not (
        constraints is None or (isinstance(constraints, (tuple, list, dict)) and not constraints)
    )
    is_fit, has_whole = objective.kind == "fit", layout.first_free(layout.whole) is not None
    chosen = find_method(method, layout.box.free.size, is_constrained, is_fit, has_whole)
    _check_method(chosen, layout, batch_size, is_constrained, is_fit)
    _check_option_names(chosen, options)
    backend = checks.choice("backend", backend, BACKENDS)
    if is_constrained:
        from fastdfo.run.constraints.objective import ConstrainedObjective  # no other run pays for it

        objective = ConstrainedObjective(objective, constraints, feasibility_tol, layout, BACKENDS[backend])
    if initial_radius is not None:
        initial_radius = checks.number("initial_radius", initial_radius, above=0)
    budget = EVALUATIONS_PER_VARIABLE * (n + 1) if maxfev is None else _read_limit("maxfev", maxfev)
    return Settings(
        x0=layout.box.clip(layout.start),
        args=args if isinstance(args, tuple) else (args,),
        objective=objective,
        method=chosen,
        layout=layout,
        box=layout.box,
        maxfev=budget,
        maxfev_given=maxfev is not None and budget < NO_LIMIT,
        maxiter=NO_LIMIT if maxiter is None else _read_limit("maxiter", maxiter, at_least=0),
        tol=chosen.default_tol if tol is None else checks.number("tol", tol, at_least=0),
        f_target=f_target,
        initial_radius=initial_radius,
        x_scale=_read_scale(x_scale, layout),
        noise=_read_noise(noise),
        seed=_read_seed(seed),
        workers=_read_workers(workers),
        batch_size=batch_size,
        errors=checks.choice("errors", errors, ("raise", "skip")),
        timeout=math.inf if timeout is None else _read_timeout(timeout, workers),
        maxtime=math.inf if maxtime is None else _read_seconds("maxtime", maxtime, at_least=0),
        journal=_read_path(journal),
        known=objective.read_known(_with_flat_points(known, layout), layout),
        callback=read_callback(callback),
        progress=progress is not None and progress is not False and checks.flag("progress", progress),
        backend=backend,
        disp=bool(disp),
        derivatives=_read_derivatives(chosen, layout, jac=jac, hess=hess, hessp=hessp),
        options=options,
    )


def _with_flat_points(known: Any, layout: Layout) -> Any:
    if layout.is_flat or not isinstance(known, tuple | list) or not known:
        return known
    return layout.flatten_rows(known[0], "X in known"), *known[1:]


def _check_method(
    method: Method, layout: Layout, batch_size: int, is_constrained: bool, is_fit: bool
) -> None:
    """Refuse a problem that the method cannot take."""
    box = layout.box
    if not method.takes_whole and (name := layout.first_free(layout.whole)):
        raise ValueError(
            f"method {method.name!r} takes no whole numbers, steps or choices, such as {name!r}. "
            "Use method='auto' or 'multistart'."
        )
    if not method.takes_bounds and box.bounded and np.isfinite([box.lower, box.upper])[:, box.free].any():
        raise ValueError(f"method {method.name!r} takes no bounds. Drop them, or use method='auto'.")
    if batch_size > 1 and not method.takes_batch_size:
        raise ValueError(f"method {method.name!r} cannot use batch_size. Drop it, or use method='auto'.")
    n = box.free.size
    if n > method.max_variables:
        widest = FIT if is_fit else find_method("subspace", n)
        name = "auto" if is_fit else widest.name
        fix = f"Use method={name!r}" if n <= widest.max_variables else "Fix some by their bounds"
        if is_constrained:
            fix = f"Fix some by their bounds, or add the constraints to fun as a penalty for {name!r}"
        if method.takes_whole:
            fix = "Fix some, or make the whole numbers real and round them afterwards"
        raise ValueError(
            f"method {method.name!r} takes at most {method.max_variables:,} variables, "
            f"but x0 has {n:,}. {fix}."
        )


def _check_option_names(method: Method, options: dict[str, Any]) -> None:
    for name in options:
        if name not in (own := _keywords(method.solve)):
            listed = f"Its own options are {', '.join(own)}." if own else "It has no options of its own."
            hint = checks.suggestion(OUR_NAMES.get(name, name), (*own, *_keywords(read_settings)))
            hint = " Give each option as a keyword: **options." if name == "options" else hint
            raise TypeError(f"method {method.name!r} has no option {name!r}.{hint} {listed}")


@lru_cache
def _keywords(function: Callable[..., Any]) -> tuple[str, ...]:
    parameters = inspect.signature(function).parameters.values()
    return tuple(parameter.name for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY)


def _read_limit(name: str, limit: Any, at_least: int = 1) -> int:
    if type(limit) is int and at_least <= limit <= NO_LIMIT:
        return limit
    if isinstance(limit, float) and limit == math.inf:
        return NO_LIMIT
    return min(checks.count(name, limit, at_least=at_least), NO_LIMIT)


def _read_scale(x_scale: Any, layout: Layout) -> Array | None:
    if x_scale is None:
        return None
    shape = layout.start.shape if layout.is_named else layout.blocks[0].shape
    scale = spread("x_scale", checks.real_array("x_scale", x_scale), shape)
    if not (np.isfinite(scale) & (scale > 0)).all():
        raise ValueError("x_scale must be finite and above 0: give the typical size of each variable.")
    return scale


def _read_tolerance(given: Any) -> float | Array:
    if not isinstance(given, list | tuple) and np.ndim(given) == 0:
        return checks.number("feasibility_tol", given, at_least=0)
    tolerances = checks.real_array("feasibility_tol", given)
    if tolerances.ndim > 1 or not ((tolerances >= 0) & (tolerances < math.inf)).all():
        raise ValueError(
            "feasibility_tol must be a finite number of at least 0, or a flat array with one for each value "
            f"of the nonlinear constraints, not {brief(given)}."
        )
    return tolerances


def _read_noise(noise: Any) -> Noise | None:
    if noise is None:
        return None
    levels = list(noise) if isinstance(noise, list | tuple) or np.ndim(noise) == 1 else [noise, 0.0]
    if len(levels) != 2:
        raise ValueError(f"noise must be None, a number, or a pair (absolute, relative), not {noise!r}.")
    return Noise(*(checks.number("noise", level, at_least=0) for level in levels))


def _read_seed(seed: Any) -> int | np.random.Generator:
    if isinstance(seed, np.random.Generator):
        return copy.deepcopy(seed)
    if isinstance(seed, bool) or not isinstance(seed, (int, np.integer)):
        raise TypeError(f"seed must be an int or a numpy.random.Generator, not {seed!r}.")
    if seed < 0:
        raise ValueError(f"seed must be at least 0, not {seed}.")
    return int(seed)


def _read_workers(workers: Any) -> Workers:
    if workers is None:
        return 1
    if isinstance(workers, (int, np.integer)) and not isinstance(workers, bool):
        if workers < 1 and workers != -1:
            raise ValueError(f"workers must be at least 1, or -1 for all cores, not {workers}.")
        return int(workers)
    if isinstance(workers, type) and issubclass(workers, Executor):
        raise TypeError(f"workers must be an executor, not its class: give {workers.__name__}(count).")
    if isinstance(workers, Executor) or callable(workers):
        return workers
    fix = ""
    if hasattr(workers, "get_executor"):
        fix = " For Dask, give client.get_executor()."
    elif hasattr(workers, "map"):
        fix = " For a pool, give pool.map."
    raise TypeError(
        "workers must be a count of processes, a concurrent.futures.Executor or a map-like function, "
        f"not {workers!r}.{fix}"
    )


def _read_timeout(timeout: Any, workers: Any) -> float:
    seconds = _read_seconds("timeout", timeout, above=0)
    if seconds < math.inf and callable(workers) and not isinstance(workers, Executor):
        raise ValueError(
            "timeout cannot be kept through a map-like. Give workers a count of processes or an executor."
        )
    return seconds


def _read_seconds(name: str, seconds: Any, **limit: float) -> float:
    if isinstance(seconds, timedelta):
        seconds = seconds.total_seconds()
    return checks.number(name, seconds, finite=False, **limit)


def _read_path(journal: Any) -> str | None:
    if journal is None:
        return None
    if not isinstance(journal, str | bytes | os.PathLike):
        raise TypeError(f"journal must be the path of a file, such as 'run.jsonl', not {journal!r}.")
    return os.path.expanduser(os.fsdecode(journal))


def _read_derivatives(method: Method, layout: Layout, **given: Any) -> dict[str, Callable[..., Any]]:
    """The derivatives that the method will call. A string asks for finite differences, as None does."""
    used = {}
    for name, value in given.items():
        if value is None or value is False:
            continue
        if name == "hessp" or not method.takes_derivatives:
            warn(f"method {method.name!r} ignores {name}.")
        elif name == "hess" and (logged := layout.first_free(layout.log)):
            warn(f"hess is ignored, since {logged!r} has log=True.")
        elif callable(value):
            used[name] = value
        elif not isinstance(value, str):
            raise TypeError(
                f"{name} must be a function, or None or a string for finite differences, not {value!r}."
            )
    return used
