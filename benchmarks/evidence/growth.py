"""How time and memory grow in a run of ten times the default budget."""

import tracemalloc

import numpy as np

import fastdfo
from benchmarks.evidence.clock import timed
from benchmarks.evidence.job import Job
from benchmarks.evidence.page import figure, table
from benchmarks.workloads import endless_valley
from fastdfo.run.settings import EVALUATIONS_PER_VARIABLE

RUNS = [("quadratic", 5), ("subspace", 40), ("conn-toint", 5)]


def measure(job: Job) -> str:
    rows = []
    for method, n in RUNS:
        usual = job.choose(EVALUATIONS_PER_VARIABLE, 10) * (n + 1)
        short, long = _measure_run(method, n, usual), _measure_run(method, n, 10 * usual)
        cells = [f"{figure(a)} → {figure(b)} ({b / a:.1f}×)" for a, b in zip(short, long, strict=True)]
        rows.append([f"`{method}`", n, *cells])
    return table(["Method", "n", "Evaluations", "Seconds", "Peak MB allocated"], rows)


def _run(method: str, n: int, maxfev: int) -> int:
    return fastdfo.minimize(endless_valley, np.zeros(n), method=method, maxfev=maxfev, tol=0, noise=0).nfev


def _measure_run(method: str, n: int, maxfev: int) -> tuple[int, float, float]:
    seconds, nfev = timed(lambda: _run(method, n, maxfev))
    tracemalloc.start()  # which slows a run, so it gets its own
    _run(method, n, maxfev)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return nfev, seconds, peak / 1e6
