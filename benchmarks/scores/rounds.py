"""Scores the waiting time with k workers.

A round is up to k evaluations at once. The peer is L-BFGS-B with each value and its n differences taken side
by side, as SciPy's `workers` does. The score is our rounds over the peer's, averaged as in `evaluations`,
with a budget of 100 (n + 1) rounds.
"""

import math

import numpy as np
from scipy.optimize import Bounds

import fastdfo
from benchmarks.problems import Problem, sets
from benchmarks.scores.evaluations import Counts, budget_of, cost, judged, read_record

PEER = "scipy-lbfgsb-fd"


def rounds_needed(problem: Problem, targets: list[float], k: int, method: str = "auto") -> list[int | None]:
    """The first round that meets each target."""
    budget, rng, spent = budget_of(problem.x0.size), np.random.default_rng(0), 0
    needed: list[int | None] = [None] * len(targets)
    given = {"bounds": problem.box and Bounds(*problem.box), "constraints": list(problem.constraints)}
    is_fit = np.ndim(problem.fun(problem.x0)) > 0
    start = fastdfo.Optimizer.least_squares if is_fit else fastdfo.Optimizer
    given = {name: value for name, value in {**given, "method": method}.items() if value and value != "auto"}
    with start(problem.x0, batch_size=k, maxfev=k * budget, **given) as optimizer, np.errstate(all="ignore"):
        while not optimizer.done and spent < budget and None in needed:
            points = optimizer.ask()
            values = np.array([problem.fun(x) for x in points])
            spent += math.ceil(len(points) / k)
            is_feasible = problem.is_feasible or (lambda x: True)
            for x, value in zip(points, map(judged, values), strict=True):
                met = [i for i, target in enumerate(targets) if needed[i] is None and value <= target]
                for i in met if met and is_feasible(x) else ():
                    needed[i] = spent
            optimizer.tell(values * (1 + problem.noise * rng.standard_normal(values.shape)))
    return needed


def count_rounds(set_name: str, k: int, method: str = "auto") -> Counts:
    record, problems = read_record(set_name), sets.load(set_name)
    pairs = zip(record.names, record.targets, strict=True)
    return [rounds_needed(problems[name], targets, k, method) for name, targets in pairs]


def mean_rounds(counts: Counts, set_name: str) -> float:
    return float(np.exp(np.log(cost(counts, read_record(set_name).sizes)).mean()))


def peer_rounds(set_name: str, k: int) -> Counts:
    record = read_record(set_name)
    return [
        [count and math.ceil(count / (n + 1)) * math.ceil((n + 1) / k) for count in row]
        for row, n in zip(record.peers[PEER], record.sizes, strict=True)
    ]


def score_rounds(set_name: str, k: int, method: str = "auto") -> float:
    ours = mean_rounds(count_rounds(set_name, k, method), set_name)
    return ours / mean_rounds(peer_rounds(set_name, k), set_name)
