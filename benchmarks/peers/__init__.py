"""The solvers on PyPI that fastdfo is compared with, under their names in `counts/`.

One that takes a first radius gets 0.1·max(1, ‖x0‖∞), or ten times that if its name ends in -wide. Tolerances
are tight, so that none stops short of an accuracy that it could reach.
"""

import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import Bounds, least_squares, minimize

from benchmarks.problems import Array, Function

Solver = Callable[..., int]  # (fun, x0, bounds, budget) -> nfev, with `constraints=` if there are any

FINAL_RADIUS = 1e-10


def first_radius(x0: Array, bounds: Bounds | None = None, width: float = 0.1) -> float:
    radius = width * max(1.0, float(np.abs(x0).max()))
    # BOBYQA refuses a radius above half of the narrowest side.
    return radius if bounds is None else min(radius, 0.49 * float((bounds.ub - bounds.lb).min()))


def nlopt_solver(
    algorithm: str, fun: Function, x0: Array, bounds: Bounds | None, budget: int, width: float = 0.1
) -> int:
    import nlopt

    optimizer = nlopt.opt(getattr(nlopt, algorithm), x0.size)
    optimizer.set_min_objective(lambda x, gradient: fun(x))
    if bounds is not None:
        optimizer.set_lower_bounds(bounds.lb)
        optimizer.set_upper_bounds(bounds.ub)
    optimizer.set_initial_step(first_radius(x0, bounds, width))
    optimizer.set_xtol_abs(FINAL_RADIUS)
    optimizer.set_maxeval(budget)
    with suppress(nlopt.RoundoffLimited):
        optimizer.optimize(x0)
    return optimizer.get_numevals()


def cobyqa(fun: Function, x0: Array, bounds: Bounds | None, budget: int) -> int:
    options = {"maxfev": budget, "initial_tr_radius": first_radius(x0), "final_tr_radius": FINAL_RADIUS}
    return minimize(fun, x0, method="COBYQA", bounds=bounds, options=options).nfev


def lbfgsb(fun: Function, x0: Array, bounds: Bounds | None, budget: int) -> int:
    options = {"maxfun": budget, "ftol": 0, "gtol": 0}
    return minimize(fun, x0, method="L-BFGS-B", bounds=bounds, options=options).nfev


def nelder_mead(fun: Function, x0: Array, bounds: Bounds | None, budget: int) -> int:
    options = {"maxfev": budget, "adaptive": True, "xatol": FINAL_RADIUS, "fatol": 0}
    return minimize(fun, x0, method="Nelder-Mead", bounds=bounds, options=options).nfev


def py_bobyqa(fun: Function, x0: Array, bounds: Bounds | None, budget: int) -> int:
    import pybobyqa

    box = None if bounds is None else (bounds.lb, bounds.ub)
    radii = {"rhobeg": first_radius(x0, bounds), "rhoend": FINAL_RADIUS}
    return pybobyqa.solve(fun, x0, bounds=box, maxfun=budget, do_logging=False, **radii).nf


def cma_es(fun: Function, x0: Array, bounds: Bounds | None, budget: int) -> int:
    with warnings.catch_warnings(action="ignore"):
        import cma

        options = {"maxfevals": budget, "seed": 1, "verbose": -9, "tolfun": 0, "tolx": FINAL_RADIUS}
        box = {} if bounds is None else {"bounds": [bounds.lb, bounds.ub]}
        return cma.CMAEvolutionStrategy(x0, first_radius(x0), options | box).optimize(fun).countevals


def dfo_ls(fun: Function, x0: Array, bounds: Bounds | None, budget: int, width: float = 0.1) -> int:
    import dfols

    box = None if bounds is None else (bounds.lb, bounds.ub)
    radii = {"rhobeg": first_radius(x0, bounds, width), "rhoend": FINAL_RADIUS}
    with warnings.catch_warnings(action="ignore"), suppress(np.linalg.LinAlgError):
        exact = {"model.abs_tol": 0.0}
        return dfols.solve(
            fun, x0, bounds=box, maxfun=budget, user_params=exact, do_logging=False, **radii
        ).nf
    return budget


def scipy_fit(fun: Function, x0: Array, bounds: Bounds | None, budget: int, **options: Any) -> int:
    """SciPy's own count leaves out the finite differences."""
    calls = 0

    def counted(x: Array) -> Any:
        nonlocal calls
        calls += 1
        return fun(x)

    options |= {"ftol": 1e-15, "xtol": 1e-15, "gtol": 1e-15, "max_nfev": budget}
    least_squares(counted, x0, bounds=bounds or (-np.inf, np.inf), **options)
    return calls


PEERS: dict[str, Solver] = {
    "nlopt-newuoa": partial(nlopt_solver, "LN_NEWUOA"),
    "nlopt-newuoa-wide": partial(nlopt_solver, "LN_NEWUOA", width=1.0),
    "nlopt-bobyqa": partial(nlopt_solver, "LN_BOBYQA"),
    "nlopt-bobyqa-wide": partial(nlopt_solver, "LN_BOBYQA", width=1.0),
    "scipy-cobyqa": cobyqa,
    "scipy-lbfgsb-fd": lbfgsb,
    "scipy-nelder-mead": nelder_mead,
    "py-bobyqa": py_bobyqa,
    "cma-es": cma_es,
}
FIT_PEERS: dict[str, Solver] = {
    "dfo-ls": dfo_ls,
    "dfo-ls-wide": partial(dfo_ls, width=1.0),
    "minpack-lm-fd": partial(scipy_fit, method="lm", x_scale="jac"),  # it takes no bounds
    "scipy-trf-fd": partial(scipy_fit, x_scale=1.0),
    "scipy-trf-fd-scaled": partial(scipy_fit, x_scale="jac"),
}
