"""Scores the method for whole numbers beside NOMAD and CMA-ES: python -m benchmarks.scores.mixed [SET ...].

Every other variable of a smooth problem becomes a count of steps. A call between two counts is an error.
"""

import sys
from dataclasses import replace

import numpy as np

from benchmarks.problems import Array, Problem, Problems, more_wild, scalable
from benchmarks.scores.evaluations import compare, evaluations_needed, fastdfo_solver, read_record, score

STEP = 0.1  # of a variable's start
REACH = 20  # steps from the start to each bound


def is_whole(n: int) -> Array:
    return np.arange(n) % 2 == 1


def on_lattice(problem: Problem) -> Problem:
    x0, whole = problem.x0, is_whole(problem.x0.size)
    step = STEP * np.where(x0 != 0, np.abs(x0), 1)

    def fun(z: Array) -> float:
        if (z[whole] % 1).any():
            raise ValueError("A call lies between whole numbers.")
        return problem.fun(np.where(whole, x0 + step * (z - REACH), z))

    box = np.where(whole, 0, x0 - REACH * step), np.where(whole, 2 * REACH, x0 + REACH * step)
    return replace(problem, fun=fun, x0=np.where(whole, REACH, x0), box=box)


def score_of(name: str, problems: Problems) -> float:
    record = read_record(name)
    counts = [
        evaluations_needed(fastdfo_solver(integrality=is_whole(n)), on_lattice(problems[key]), targets)
        for key, n, targets in zip(record.names, record.sizes, record.targets, strict=True)
    ]
    comparisons = compare(counts, record)
    for tau, ratio, peer, ours, theirs in comparisons:
        print(f"  tau {tau:g}: {ratio:.2f} of {peer}; solved {ours} against {theirs} of {len(counts)}")
    return score(comparisons)


SETS = {"mixed-more-wild": more_wild, "mixed-scalable-24": lambda: scalable(24)}

if __name__ == "__main__":
    for name in sys.argv[1:] or SETS:
        print(f"{name}: score {score_of(name, SETS[name]()):.2f}")
