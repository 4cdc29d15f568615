"""Time and peak memory at the largest sizes, each run in a process of its own. Linux only."""

import re
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from time import perf_counter

import fastdfo
from benchmarks.problems.workloads import rosenbrock, rosenbrock_start
from benchmarks.report.job import Job
from benchmarks.report.page import table

HEADER = ["Method", "n", "Evaluations", "Seconds", "Peak MB", "Of which before the run", "f over f(x0)"]


def measure_memory(job: Job) -> str:
    return _table([job.choose(("auto", 100_000, 300_000), ("auto", 1_000, 3_000))])


def measure_limits(job: Job) -> str:
    full = [("conn-toint", 100, 200), ("quadratic", 1_000, 1_020), ("subspace", 1_000_000, 3_000)]
    return _table(job.choose(full, [("conn-toint", 10, 20)]))


def _table(runs: list[tuple[str, int, int]]) -> str:
    rows = []
    for method, n, maxfev in runs:
        _warm_up(method)  # here first, so that the compiler's memory is not counted
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            rows.append([f"`{method}`", n, *pool.submit(_run, method, n, maxfev).result()])
    return table(HEADER, rows)


def _warm_up(method: str) -> None:
    fastdfo.minimize(rosenbrock, rosenbrock_start(20), method=method, maxfev=200)


def _run(method: str, n: int, maxfev: int) -> tuple[int, float, int, int, float]:
    _warm_up(method)
    before, x0, start = _peak_megabytes(), rosenbrock_start(n), perf_counter()
    result = fastdfo.minimize(rosenbrock, x0, method=method, maxfev=maxfev)
    return result.nfev, perf_counter() - start, _peak_megabytes(), before, result.fun / rosenbrock(x0)


def _peak_megabytes() -> int:
    # getrusage would not do: its peak is inherited from the parent.
    [kibibytes] = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return round(int(kibibytes) * 1024 / 1e6)
