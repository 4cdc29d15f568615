"""Sparse fits: their cost at large sizes, and on problems that the method was not tuned on. Linux only."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from time import perf_counter

import numpy as np
from scipy.optimize import least_squares

import fastdfo
from benchmarks.problems import Array, Problem
from benchmarks.problems.sparse import sparse_fits
from benchmarks.problems.sparse_held_out import held_out_sparse_fits
from benchmarks.report.job import Job
from benchmarks.report.large import _peak_megabytes
from benchmarks.report.page import table
from benchmarks.scores.evaluations import TAUS, judged

SIZES_HEADER = ["Problem", "n", "Nonzeros", "Evaluations", "Seconds", "Peak MB", "Cost over the first"]


def measure(job: Job) -> str:
    """Every problem at 10,000 variables, and at ten times that."""
    small, large = job.choose((100**2, 316**2), (8**2, 10**2))
    runs = [(name, n) for name in sparse_fits(4) for n in (small, large)]
    _run("graph", 8**2)  # here first, so that the compiler's memory is not counted
    rows = []
    for name, n in job.choose(runs, runs[-1:]):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            rows.append([f"`{name}`", n, *pool.submit(_run, name, n).result()])
    return table(SIZES_HEADER, rows)


def measure_held_out(job: Job) -> str:
    """The evaluations to each τ, beside SciPy's `trf` with `jac_sparsity` given."""
    rows = []
    for name, problem in held_out_sparse_fits(job.choose(600, 60)).items():
        ours, theirs = 2 * fastdfo.least_squares(problem.fun, problem.x0).history.fun, _scipy_values(problem)
        best = min(np.nanmin(ours), np.nanmin(theirs))
        for label, values in (("fastdfo, not told", ours), ("SciPy, told", theirs)):
            met = [np.flatnonzero(values <= best + tau * (values[0] - best)) for tau in TAUS]
            rows.append([f"`{name}`", label, *(int(k[0]) + 1 if k.size else None for k in met)])
    return table(["Problem", "Solver and pattern", *(f"τ = {tau:g}" for tau in TAUS)], rows)


def _run(name: str, n: int) -> tuple[int, int, float, int, float]:
    warm_up, problem = sparse_fits(8**2)[name], sparse_fits(n)[name]
    fastdfo.least_squares(warm_up.fun, warm_up.x0)
    start = perf_counter()
    result = fastdfo.least_squares(problem.fun, problem.x0)
    seconds = perf_counter() - start
    if not result.success:
        raise RuntimeError(f"{name} at n = {n}: {result.message}")
    return result.jac.nnz, result.nfev, seconds, _peak_megabytes(), result.cost / result.history.fun[0]


def _scipy_values(problem: Problem) -> Array:
    near = problem.x0 + np.random.default_rng(0).uniform(0, 0.01, problem.x0.size)
    pattern = np.array([problem.fun(near + 1e-3 * move) != problem.fun(near) for move in np.eye(near.size)]).T
    values = []

    def counted(x: Array) -> Array:
        values.append(judged(residuals := problem.fun(x)))
        return residuals

    accurate = {"atol": 1e-12, "btol": 1e-12, "maxiter": 2000, "regularize": False}
    with np.errstate(all="ignore"):
        least_squares(
            counted,
            problem.x0,
            jac_sparsity=pattern,
            x_scale="jac",
            ftol=1e-12,
            max_nfev=100,
            tr_options=accurate,
        )
    return np.array(values)
