"""`least_squares`: its own time beside DFO-LS's, and how that grows with the residuals."""

from time import process_time

import numpy as np

from benchmarks.peers import FIT_PEERS, Solver
from benchmarks.problems import Array, Problem
from benchmarks.report.job import Job
from benchmarks.report.page import table
from benchmarks.scores.evaluations import fit_solver

EVALUATIONS_PER_VARIABLE = 20  # at most, in a timed run


def measure(job: Job) -> str:
    """The time an evaluation outside the function, on a dense fit."""
    sizes, lengths, patience = job.choose(
        ((5, 20, 100), (100, 1_000, 10_000, 100_000), 1.0), ((3,), (50,), 0)
    )
    rows = []
    for n in sizes:
        problem = dense_fit(n, 3 * n)
        ours, theirs = (own_time(solve, problem, patience) for solve in (fit_solver, FIT_PEERS["dfo-ls"]))
        rows.append([n, 3 * n, ours, theirs, ours / theirs])
    by_n = table(["n", "m", "fastdfo, µs an evaluation", "DFO-LS", "Ratio"], rows)
    times = {m: own_time(fit_solver, dense_fit(10, m), patience) for m in lengths}
    rows = [["µs an evaluation", *times.values()], ["ns a residual", *(1e3 * times[m] / m for m in lengths)]]
    return f"{by_n}\n\n{table(['At n = 10, and m =', *lengths], rows)}"


def dense_fit(n: int, m: int) -> Problem:
    """Every residual depends on every variable, and is curved, and the data have errors."""
    rng = np.random.default_rng(n)
    mixing, truth = rng.standard_normal((m, n)) / np.sqrt(n), rng.standard_normal(n)

    def response(x: Array) -> Array:
        mixed = mixing @ x
        return mixed + 0.5 * np.sin(2 * mixed)

    data = response(truth) + 0.1 * rng.standard_normal(m)
    return Problem(lambda x: response(x) - data, truth + 0.5 * rng.standard_normal(n))


def own_time(solve: Solver, problem: Problem, patience: float) -> float:
    """In microseconds: the best of runs that take `patience` seconds in all, after one that may compile."""
    calls: list[float] = []

    def clocked(x: Array) -> Array:
        start = process_time()
        residuals = problem.fun(x)
        calls.append(process_time() - start)
        return residuals

    def run() -> float:
        calls.clear()
        start = process_time()
        solve(clocked, problem.x0.copy(), None, EVALUATIONS_PER_VARIABLE * (problem.x0.size + 1))
        return 1e6 * (process_time() - start - sum(calls)) / len(calls)

    end, times = process_time() + patience, [run()]
    while len(times) < 2 or process_time() < end:
        times.append(run())
    return min(times)
