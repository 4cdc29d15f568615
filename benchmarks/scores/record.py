"""Records the peers' counts on a new set: python -m benchmarks.scores.record SET PEER [PEER ...]"""

import argparse
import json
import warnings
from dataclasses import replace

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize

from benchmarks import COUNTS
from benchmarks.peers import FIT_PEERS, PEERS, Solver
from benchmarks.peers.constrained import CONSTRAINED_PEERS, TIGHT
from benchmarks.problems import Array, Problem, cutest, sets
from benchmarks.scores.evaluations import TAUS, budget_of, evaluations_needed, judged

ALL_PEERS = PEERS | FIT_PEERS | CONSTRAINED_PEERS


def least_value(problem: Problem) -> float:
    """The minimum that L-BFGS-B reaches from x0 on central differences, on a large budget."""
    options = {"ftol": 0, "gtol": 0, "maxiter": 500, "maxfun": 10**6}
    with np.errstate(all="ignore"):
        return minimize(problem.fun, problem.x0, method="L-BFGS-B", jac="3-point", options=options).fun


def least_feasible_value(name: str) -> float:
    """The one that SLSQP reaches on that CUTEst problem, with exact derivatives."""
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


def lowest_seen(problem: Problem, peers: list[Solver], budget: int) -> float:
    values = []

    def noted(x: Array) -> Array:
        values.append(judged(returned := problem.fun(x)))
        return returned

    for peer in peers:
        evaluations_needed(peer, replace(problem, fun=noted), [-np.inf], budget)
    return float(np.nanmin(values))


def record(name: str, problem: Problem, peers: list[str]) -> dict[str, object]:
    start, budget = problem.fun(problem.x0), budget_of(problem.x0.size)
    solvers = [ALL_PEERS[peer] for peer in peers]
    if problem.constraints:
        best = least_feasible_value(name)
    elif np.ndim(start):
        best = lowest_seen(problem, solvers, 5 * budget)
    elif problem.box:
        best = lowest_seen(problem, [*solvers, PEERS["scipy-lbfgsb-fd"]], budget)
    else:
        best = least_value(problem)
    gap = abs(judged(start) - best)  # an infeasible start may lie below the best
    targets = [best + tau * gap for tau in TAUS]
    counts = {peer: evaluations_needed(ALL_PEERS[peer], problem, targets) for peer in peers}
    return {"n": problem.x0.size, "f0": best + gap, "best": best, "peers": counts}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("set", choices=sets.SETS, metavar="SET")
    parser.add_argument("peers", choices=ALL_PEERS, nargs="+", metavar="PEER")
    arguments = parser.parse_args()
    with warnings.catch_warnings(action="ignore"):
        rows = [
            f"{json.dumps(name)}: {json.dumps(record(name, problem, arguments.peers))}"
            for name, problem in sets.load(arguments.set).items()
        ]
    (COUNTS / f"{arguments.set}.json").write_text("{\n" + ",\n".join(rows) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    main()
