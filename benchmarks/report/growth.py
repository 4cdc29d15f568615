"""How time and memory grow with ten times the length of a run, its residuals or its constraints."""

import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint

import fastdfo
from benchmarks.problems import Array
from benchmarks.problems.workloads import endless_valley
from benchmarks.report.clock import timed
from benchmarks.report.fits import dense_fit
from benchmarks.report.job import Job
from benchmarks.report.page import figure, table
from fastdfo.run.settings import EVALUATIONS_PER_VARIABLE

Work = Callable[[int], int]  # of that size; returns the number of evaluations


def measure(job: Job) -> str:
    each = job.choose(EVALUATIONS_PER_VARIABLE, 10)
    tube = NonlinearConstraint(lambda x: x[1:] @ x[1:], -np.inf, 9.0)
    runs: list[tuple[str, Work, int]] = [
        ("Length: `quadratic`, n = 5", partial(_minimize, 5), 6 * each),
        ("Length: the same, `batch_size=8`", partial(_minimize, 5, batch_size=8), 6 * each),
        ("Length: `subspace`, n = 40", partial(_minimize, 40), 41 * each),
        ("Length: `conn-toint`, n = 5", partial(_minimize, 5, method="conn-toint"), 6 * each),
        ("Length: a fit, n = 5", _fit_without_end, 6 * each),
        ("Length: with a constraint, n = 5", partial(_minimize, 5, constraints=tube), 6 * each),
        ("Residuals: from {:,}, n = 10", _fit_of_many, job.choose(10_000, 20)),
        ("Constraints: from {:,}, n = 10", _design_of_many, job.choose(100, 2)),
    ]
    rows = []
    for label, work, size in runs:
        work(20)  # compiles
        small, large = _measure_run(work, size), _measure_run(work, 10 * size)
        cells = [f"{figure(a)} → {figure(b)} ({b / a:.1f}×)" for a, b in zip(small, large, strict=True)]
        rows.append([label.format(size), *cells])
    return table(["Ten times the", "Evaluations", "Seconds", "Peak MB allocated"], rows)


def _minimize(n: int, maxfev: int, **options: Any) -> int:
    return fastdfo.minimize(endless_valley, np.zeros(n), maxfev=maxfev, tol=0, noise=0, **options).nfev


def _fit_without_end(maxfev: int) -> int:
    def winding(x: Array) -> Array:
        return np.append(30 * (x[1:] - np.sin(x[:-1])), 1e-3 * (x[0] - 1e6))

    return fastdfo.least_squares(winding, np.zeros(5), maxfev=maxfev, tol=0, noise=0).nfev


def _fit_of_many(m: int) -> int:
    problem = dense_fit(10, m)
    return fastdfo.least_squares(problem.fun, problem.x0).nfev


def _design_of_many(m: int) -> int:
    """The lowest point that lies in each of m balls."""
    centres = np.random.default_rng(0).standard_normal((m, 10))
    balls = NonlinearConstraint(lambda x: np.square(x - centres).sum(axis=1), -np.inf, 50)
    return fastdfo.minimize(np.sum, np.zeros(10), constraints=balls).nfev


def _measure_run(work: Work, size: int) -> tuple[int, float, float]:
    seconds, nfev = timed(lambda: work(size))
    tracemalloc.start()  # which slows a run, so it gets its own
    work(size)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return nfev, seconds, peak / 1e6
