"""Records the peers' counts on a set with constraints, for the CUTEst problems that its file names.

    python -m benchmarks.constrained_peers constrained-held-out

The best value is the one that SLSQP reaches with exact derivatives. An infeasible start may lie below it,
so `f0` is put as far above it as the start's value is from it.
"""

import json
import sys
import warnings
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize

from benchmarks import cutest
from benchmarks.peers import FINAL_RADIUS, first_radius
from benchmarks.problems import Array, Function
from benchmarks.scoring import COUNTS, TAUS, Solver, evaluations_needed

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


PEERS: dict[str, Solver] = {
    "scipy-slsqp-fd": slsqp,
    "scipy-cobyqa-constrained": cobyqa,
    "nlopt-cobyla": cobyla,
}


def least_value(name: str) -> float:
    source, problem = cutest.source_of(name), cutest.load(name)
    constraints = [part for part in problem.constraints if isinstance(part, LinearConstraint)]
    if source.m_nonlinear_ub:
        constraints.append(NonlinearConstraint(source.cub, -np.inf, 0, source.jcub))
    if source.m_nonlinear_eq:
        constraints.append(NonlinearConstraint(source.ceq, 0, 0, source.jceq))
    keywords = {"bounds": Bounds(source.xl, source.xu), "constraints": constraints, "options": TIGHT}
    result = minimize(source.fun, problem.x0, jac=source.grad, method="SLSQP", **keywords)
    if not source.maxcv(result.x) <= 0.01 * cutest.FEASIBLE:
        raise ValueError(f"SLSQP finds no feasible point of {name}.")
    return float(result.fun)


def record(name: str, peers: dict[str, Solver]) -> dict[str, Any]:
    problem, best = cutest.load(name), least_value(name)
    gap = abs(problem.fun(problem.x0) - best)
    targets = [best + tau * gap for tau in TAUS]
    counts = {peer: evaluations_needed(solve, problem, targets) for peer, solve in peers.items()}
    return {"n": problem.x0.size, "f0": best + gap, "best": best, "peers": counts}


def main(set_name: str) -> None:
    path = COUNTS / f"{set_name}.json"
    with warnings.catch_warnings(action="ignore"):
        names = json.loads(path.read_text(encoding="utf-8"))
        rows = [f"{json.dumps(name)}: {json.dumps(record(name, PEERS))}" for name in names]
    path.write_text("{\n" + ",\n".join(rows) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
