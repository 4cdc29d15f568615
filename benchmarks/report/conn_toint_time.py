"""Conn-Toint's own time, on the compiled chained Rosenbrock function: beside Powell's solvers, and against n.

UOBYQA is timed if FASTDFO_PDFO_PYTHON names an interpreter that has it; see `conn_toint_late`.
"""

import math
import os
import subprocess
from collections.abc import Callable
from time import process_time

import numpy as np

import fastdfo
from benchmarks import ROOT
from benchmarks.peers import PEERS
from benchmarks.problems import Array, Function
from benchmarks.problems.workloads import rosenbrock, rosenbrock_start
from benchmarks.report.conn_toint_late import WINDOW, time_between, time_late
from benchmarks.report.job import Job
from benchmarks.report.page import table
from benchmarks.timing.conn_toint_misses import watching_misses
from fastdfo.kernels.conn_toint import lagrange, vandermonde

TURNS = {10: 30, 20: 8, 30: 3, 50: 1}  # by n; the best counts


def solve(fun: Function, x0: Array, budget: int) -> int:
    return fastdfo.minimize(fun, x0, method="conn-toint", maxfev=budget).nfev


def measure(job: Job) -> str:
    solve(lambda x: np.abs(x).sum() + rosenbrock(x), rosenbrock_start(3), 1_000)  # compile
    sizes = job.choose((10, 20, 30, 50, 70, 100), (5, 10))
    return "\n\n".join(
        [_beside_peers(job.choose(TURNS, {10: 1})), _growth(sizes), _misses(job.choose(30, 5))]
    )


def time_early(n: int, turns: int) -> tuple[float, float]:
    """Microseconds an evaluation in a run of max(150, 20n): ours, and NEWUOA's."""
    x0, budget = rosenbrock_start(n), max(150, 20 * n)
    ours, theirs = _best_of(
        turns,
        lambda: solve(rosenbrock, x0, budget),
        lambda: PEERS["nlopt-newuoa"](rosenbrock, x0.copy(), None, budget),
    )
    return 1e6 * ours, 1e6 * theirs


def time_update(n: int) -> tuple[float, float]:
    """Gigabytes read and written a second: by an update of the polynomials, and by NumPy in place."""
    p = (n + 1) * (n + 2) // 2
    inverse, values, work = lagrange.allocate(p, p), lagrange.allocate(1, p)[0], np.empty((1, p))
    inverse[:], values[1] = 1.0, 1.0
    arguments, repeats = (np.ones((p, n)), 0, np.zeros(2), 1, np.ones(n), values, work), math.ceil(1e7 / p**2)
    ours, plain = _best_of(
        5,
        lambda: len([vandermonde.replace(inverse, *arguments) for _ in range(repeats)]),
        lambda: len([np.negative(inverse, out=inverse) for _ in range(repeats)]),
    )
    return 2e-9 * inverse.nbytes / ours, 2e-9 * inverse.nbytes / plain


def _best_of(turns: int, *works: Callable[[], int]) -> list[float]:
    """The least seconds a unit of each work, which returns how many units it did. They take turns."""

    def seconds(work: Callable[[], int]) -> float:
        start = process_time()
        units = work()
        return (process_time() - start) / units

    return np.min([[seconds(work) for work in works] for _ in range(turns)], axis=0).tolist()


def _beside_peers(turns: dict[int, int]) -> str:
    rows = []
    for n, count in turns.items():
        ours, newuoa = time_early(n, count)
        late, uobyqa = min(time_late(solve, n) for _ in range(count)), _time_uobyqa(n, count)
        rows.append([n, ours, newuoa, ours / newuoa, late, uobyqa, uobyqa and late / uobyqa])
    early = ["µs an evaluation, in a run of max(150, 20n)", "NLopt NEWUOA", "Ratio"]
    return table(["n", *early, f"In the {WINDOW} after the first p", "PDFO's UOBYQA", "Ratio"], rows)


def _time_uobyqa(n: int, turns: int) -> float | None:
    python = os.environ.get("FASTDFO_PDFO_PYTHON")
    if not python:
        return None
    command = [python, "-W", "ignore", "-m", "benchmarks.report.conn_toint_late", str(n), str(turns)]
    return float(subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, text=True, check=True).stdout)


def _growth(sizes: tuple[int, ...]) -> str:
    rows = []
    for n in sizes:
        p, (ours, plain) = (n + 1) * (n + 2) // 2, time_update(n)
        microseconds = min(time_between(solve, n, 10, 60) for _ in range(TURNS.get(n, 1)))
        rows.append([n, p, microseconds, 1e3 * microseconds / p**2, ours, plain, f"{ours / plain:.0%}"])
    bandwidth = ["The polynomials' update, GB/s", "NumPy negating them in place, GB/s", "Share"]
    return table(["n", "p", "µs an evaluation, from the 10th to the 60th", "ns over p²", *bandwidth], rows)


def _misses(n: int) -> str:
    with watching_misses() as misses:
        solve(rosenbrock, rosenbrock_start(n), 20 * n)
    absolute, relative = np.max(misses, axis=0)
    return (
        f"In {20 * n} evaluations at n = {n}, no model misses one of its points by more than {absolute:.0e}, "
        f"or by more than {relative:.0e} of the size of its terms."
    )
