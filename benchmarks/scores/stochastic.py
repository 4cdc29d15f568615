"""The score of what a run returns under strong noise: python -m benchmarks.scores.stochastic SET

A run's gap is the share of the possible gain that the expectation at its returned x leaves. The score is our
geometric mean gap over the best peer's, at each of three budgets, and the geometric mean of the three.
"""

import json
import sys
from pathlib import Path

import numpy as np

import fastdfo
from benchmarks.problems.stochastic import SETS

COUNTS = Path(__file__).parents[1] / "peers" / "counts"
BUDGETS, SEEDS = (10, 30, 100), range(3)  # times n + 1


def reached(solve, problem):
    """The expectations at what `solve` returns: a row for each budget, a column for each seed."""
    f, x0, radius = problem

    def once(budget, seed):
        draw = np.random.default_rng(seed)
        return f(solve(lambda x: f(x, draw), x0.copy(), radius, budget * (x0.size + 1)), None)

    with np.errstate(all="ignore"):
        return [[once(budget, seed) for seed in SEEDS] for budget in BUDGETS]


def gaps(values, row):
    """At each budget. A gap counts as at least 1e-3, and as at most 2."""
    shares = np.nan_to_num((np.array(values) - row["best"]) / (row["f0"] - row["best"]), nan=2)
    return np.exp(np.log(shares.clip(1e-3, 2)).mean(axis=1))


def score(solve, problems, recorded):
    table = json.loads(Path(recorded).read_text())

    def mean(rows):
        return np.exp(np.log(list(rows)).mean(axis=0))

    ours = {name: gaps(reached(solve, problems[name]), row) for name, row in table.items()}
    peers = {
        p: mean(gaps(row["peers"][p], row) for row in table.values())
        for p in next(iter(table.values()))["peers"]
    }
    print("; ".join(f"{name} {' '.join(f'{gap:.3f}' for gap in row)}" for name, row in ours.items()))
    ratios = []
    for k, gap in enumerate(mean(ours.values())):
        peer = min(peers, key=lambda p: peers[p][k])
        ratios.append(gap / peers[peer][k])
        print(f"{BUDGETS[k]} (n + 1): a gap of {gap:.3f}, {ratios[-1]:.2f} of {peer}'s")
    return float(mean(ratios))


def fastdfo_solver(f, x0, radius, budget):
    return fastdfo.minimize(f, x0, maxfev=budget).x


if __name__ == "__main__":
    print(f"score {score(fastdfo_solver, SETS[sys.argv[1]](), COUNTS / f'{sys.argv[1]}.json'):.2f}")
