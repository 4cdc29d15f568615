"""Records the peers' counts on a new set: python -m benchmarks.record SET PEER [PEER ...]"""

import argparse
import json
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from benchmarks import sets
from benchmarks.peers import FIT_PEERS, PEERS
from benchmarks.problems import Array, Problem
from benchmarks.scoring import COUNTS, TAUS, budget_of, evaluations_needed, judged


def least_value(problem: Problem) -> float:
    """The minimum that L-BFGS-B reaches from x0 on central differences, on a large budget."""
    options = {"ftol": 0, "gtol": 0, "maxiter": 500, "maxfun": 10**6}
    with np.errstate(all="ignore"):
        return minimize(problem.fun, problem.x0, method="L-BFGS-B", jac="3-point", options=options).fun


def least_sum_of_squares(problem: Problem, peers: list[str]) -> float:
    """The lowest that any of the peers reaches, on five times the budget."""
    values = []

    def noted(x: Array) -> Array:
        values.append(judged(residuals := problem.fun(x)))
        return residuals

    for peer in peers:
        evaluations_needed(
            FIT_PEERS[peer], replace(problem, fun=noted), [-1.0], 5 * budget_of(problem.x0.size)
        )
    return float(np.nanmin(values))


def record(problem: Problem, peers: list[str]) -> dict[str, object]:
    start = problem.fun(problem.x0)
    first, best = (
        judged(start),
        least_sum_of_squares(problem, peers) if np.ndim(start) else least_value(problem),
    )
    targets = [best + tau * (first - best) for tau in TAUS]
    counts = {peer: evaluations_needed((PEERS | FIT_PEERS)[peer], problem, targets) for peer in peers}
    return {"n": problem.x0.size, "f0": first, "best": best, "peers": counts}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("set", choices=sets.SETS, metavar="SET")
    parser.add_argument("peers", choices=PEERS | FIT_PEERS, nargs="+", metavar="PEER")
    arguments = parser.parse_args()
    problems = sets.load(arguments.set).items()
    rows = [
        f"{json.dumps(name)}: {json.dumps(record(problem, arguments.peers))}" for name, problem in problems
    ]
    (COUNTS / f"{arguments.set}.json").write_text("{\n" + ",\n".join(rows) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    main()
