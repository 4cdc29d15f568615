"""Scores what a small budget buys: python -m benchmarks.scores.early SET...

The gap is the share of the possible gain that is left. It prints the geometric mean of that over a set, after
n/2, n, 2n and 4n evaluations of one run.
"""

import argparse
import json

import numpy as np
from scipy.optimize import Bounds

from benchmarks import COUNTS
from benchmarks.problems import Array, Problem, sets
from benchmarks.scores.evaluations import judged, solver_for

BUDGETS = (0.5, 1, 2, 4)  # times n
LEAST_GAP = 1e-6


def lowest_values(set_name: str, problem: Problem) -> Array:
    """Those within each budget."""
    values, n = [], problem.x0.size

    def counted(x: Array) -> object:
        values.append(judged(returned := problem.fun(x)))
        return returned

    with np.errstate(all="ignore"):
        solver_for(set_name)(
            counted, problem.x0.copy(), problem.box and Bounds(*problem.box), BUDGETS[-1] * n
        )
    return np.array([np.nanmin(values[: int(budget * n)]) for budget in BUDGETS])


def gaps(set_name: str) -> Array:
    table = json.loads((COUNTS / f"{set_name.partition(':')[0]}.json").read_text(encoding="utf-8"))
    problems = sets.load(set_name)
    rows = [
        (lowest_values(set_name, problems[name]) - row["best"]) / (row["f0"] - row["best"])
        for name, row in table.items()
    ]
    return np.exp(np.log(np.clip(rows, LEAST_GAP, 1)).mean(axis=0))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.scores.early", description=__doc__)
    parser.add_argument("sets", nargs="+", metavar="SET")
    for name in parser.parse_args().sets:
        print(f"{name}: gaps", *(f"{gap:.2g}" for gap in gaps(name)))


if __name__ == "__main__":
    main()
