"""Records the peers' counts on a new set: python -m benchmarks.record SET PEER [PEER ...]"""

import argparse
import json

import numpy as np
from scipy.optimize import minimize

from benchmarks import sets
from benchmarks.peers import PEERS
from benchmarks.problems import Problem
from benchmarks.scoring import COUNTS, TAUS, evaluations_needed


def least_value(problem: Problem) -> float:
    """The minimum that L-BFGS-B reaches from x0 on central differences, on a large budget."""
    options = {"ftol": 0, "gtol": 0, "maxiter": 500, "maxfun": 10**6}
    with np.errstate(all="ignore"):
        return minimize(problem.fun, problem.x0, method="L-BFGS-B", jac="3-point", options=options).fun


def record(problem: Problem, peers: list[str]) -> dict[str, object]:
    first, best = problem.fun(problem.x0), least_value(problem)
    targets = [best + tau * (first - best) for tau in TAUS]
    counts = {peer: evaluations_needed(PEERS[peer], problem, targets) for peer in peers}
    return {"n": problem.x0.size, "f0": first, "best": best, "peers": counts}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("set", choices=sets.SETS, metavar="SET")
    parser.add_argument("peers", choices=PEERS, nargs="+", metavar="PEER")
    arguments = parser.parse_args()
    problems = sets.load(arguments.set).items()
    rows = [
        f"{json.dumps(name)}: {json.dumps(record(problem, arguments.peers))}" for name, problem in problems
    ]
    (COUNTS / f"{arguments.set}.json").write_text("{\n" + ",\n".join(rows) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    main()
