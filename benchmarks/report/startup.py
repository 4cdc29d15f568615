"""The time of a whole process that makes one default run, with an empty cache and with a full one."""

import os
import subprocess
import sys
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

from benchmarks.report.job import Job
from benchmarks.report.page import table

YARDSTICK = "import scipy.optimize, numba; numba.njit(lambda: None)()"
RUN = """
import numpy as np, fastdfo
x0 = np.linspace(2, 3, {n})
residuals = lambda x: np.append(x - 1, x[0] * x[1] - 1)
fun = lambda x: np.sum(residuals(x) ** 2)
result = fastdfo.{call}
assert result.success, result
"""
PLAIN = "minimize(fun, x0)"
RUNS = {
    "n = 2": RUN.format(n=2, call=PLAIN),
    "n = 40": RUN.format(n=40, call=PLAIN),
    "n = 2 with bounds": RUN.format(n=2, call="minimize(fun, x0, bounds=[(1.5, 4), (0, 4)])"),
    "A fit, n = 2": RUN.format(n=2, call="least_squares(residuals, x0)"),
    "A nonlinear constraint, n = 2": RUN.format(
        n=2, call="minimize(fun, x0, constraints=dict(type='ineq', fun=lambda x: x @ x - 4))"
    ),
}
AT_ONCE = 3


def measure(job: Job) -> str:
    repeats, rows = job.choose(5, 1), []

    def typical(code: str, cache: str) -> float:
        return median(_seconds(code, cache) for _ in range(repeats))

    with TemporaryDirectory() as scratch:
        unit = typical(YARDSTICK, scratch)
        rows.append(("The yardstick", unit))
        rows.append(("`import fastdfo` alone", typical("import fastdfo", scratch)))
        for number, (label, code) in enumerate(job.choose(RUNS, {"n = 2": RUNS["n = 2"]}).items()):
            cache = f"{scratch}/{number}"
            rows.append((f"{label}, empty cache", _seconds(code, cache)))
            rows.append((f"{label}, later", typical(code, cache)))
        if not job.quick:
            code, cache = RUNS["n = 2"], f"{scratch}/shared"
            label = f"n = 2, {AT_ONCE} processes at once on an empty cache, until all have succeeded"
            rows.append((label, _seconds(code, cache, AT_ONCE)))
            rows.append(("n = 2, later, on the cache that they left", typical(code, cache)))
    header = ["Process", "Seconds", "Over the yardstick"]
    return table(header, [(label, seconds, seconds / unit) for label, seconds in rows])


def _seconds(code: str, cache: str, processes: int = 1) -> float:
    environment, start = os.environ | {"NUMBA_CACHE_DIR": cache}, perf_counter()
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    running = [subprocess.Popen([sys.executable, "-c", code], env=environment) for _ in range(processes)]
    failures = sum(process.wait() != 0 for process in running)
    if failures:
        raise RuntimeError(f"{failures} of {processes} processes failed to run:\n{code}")
    return perf_counter() - start
