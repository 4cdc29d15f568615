"""The peers that take constraints, each at its best setting."""

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, minimize

from benchmarks.peers import FINAL_RADIUS, Solver, first_radius
from benchmarks.problems import Array, Function

TIGHT = {"ftol": 1e-14, "maxiter": 1000}


def slsqp(fun: Function, x0: Array, bounds: Bounds | None, budget: int, constraints: list[Any]) -> int:
    return minimize(fun, x0, method="SLSQP", bounds=bounds, constraints=constraints, options=TIGHT).nfev


def cobyqa(fun: Function, x0: Array, bounds: Bounds | None, budget: int, constraints: list[Any]) -> int:
    options = {"maxfev": budget, "initial_tr_radius": first_radius(x0), "final_tr_radius": FINAL_RADIUS}
    return minimize(fun, x0, method="COBYQA", bounds=bounds, constraints=constraints, options=options).nfev


def cobyla(fun: Function, x0: Array, bounds: Bounds | None, budget: int, constraints: list[Any]) -> int:
    import nlopt

    def fill(constraint: Any, result: Array, x: Array, slopes: Array) -> None:
        is_linear = isinstance(constraint, LinearConstraint)
        result[:] = (constraint.A @ x if is_linear else constraint.fun(x)) - constraint.ub

    optimizer = nlopt.opt(nlopt.LN_COBYLA, x0.size)
    optimizer.set_min_objective(lambda x, gradient: fun(x))
    for constraint in constraints:  # each holds equalities alone, or upper limits alone
        count = len(constraint.A if isinstance(constraint, LinearConstraint) else constraint.fun(x0))
        is_equal = np.array_equal(constraint.lb, constraint.ub)
        add = optimizer.add_equality_mconstraint if is_equal else optimizer.add_inequality_mconstraint
        add(partial(fill, constraint), np.zeros(count))
    if bounds is not None:
        optimizer.set_lower_bounds(bounds.lb)
        optimizer.set_upper_bounds(bounds.ub)
    optimizer.set_initial_step(first_radius(x0))
    optimizer.set_xtol_abs(FINAL_RADIUS)
    optimizer.set_maxeval(budget)
    optimizer.set_maxtime(20)  # it can cycle without asking for a point
    with suppress(nlopt.RoundoffLimited):
        optimizer.optimize(x0)
    return optimizer.get_numevals()


CONSTRAINED_PEERS: dict[str, Solver] = {
    "scipy-slsqp-fd": slsqp,
    "scipy-cobyqa-constrained": cobyqa,
    "nlopt-cobyla": cobyla,
}
