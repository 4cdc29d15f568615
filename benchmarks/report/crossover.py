"""The scores of `quadratic` and `subspace` at the sizes between which `auto` chooses, beside live peers."""

from benchmarks.peers import PEERS
from benchmarks.problems import Problem, Problems, scalable
from benchmarks.problems.dense import dense
from benchmarks.report.job import Job
from benchmarks.report.page import table
from benchmarks.scores.evaluations import (
    TAUS,
    Counts,
    Record,
    Solver,
    compare,
    evaluations_needed,
    fastdfo_solver,
    score,
)
from benchmarks.scores.record import least_value

METHODS = ("quadratic", "subspace")
RIVALS = ("nlopt-newuoa", "nlopt-newuoa-wide", "scipy-lbfgsb-fd")


def measure(job: Job) -> str:
    sizes, rows = job.choose((6, 10, 14, 16, 18, 20, 24, 30), (6,)), []
    for family in (scalable, dense):
        scores = [_scores(family(n), n) for n in sizes]
        for k, method in enumerate(METHODS):
            rows.append([f"{family.__name__}, `{method}`", *(f"{pair[k]:.2f}" for pair in scores)])
    return table(["Score, at n =", *sizes], rows)


def _scores(problems: Problems, n: int) -> list[float]:
    targets = [_targets(problem) for problem in problems.values()]

    def count(solve: Solver) -> Counts:
        return [evaluations_needed(solve, *pair) for pair in zip(problems.values(), targets, strict=True)]

    record = Record(
        list(problems), [n] * len(problems), targets, {name: count(PEERS[name]) for name in RIVALS}
    )
    return [score(compare(count(fastdfo_solver(method)), record)) for method in METHODS]


def _targets(problem: Problem) -> list[float]:
    best = least_value(problem)
    return [best + tau * (problem.fun(problem.x0) - best) for tau in TAUS]
