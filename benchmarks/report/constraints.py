"""Runs with constraints: the time an evaluation beside COBYQA's, and a large problem beside SLSQP."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from time import process_time
from typing import Any

import numpy as np
import scipy.optimize
from scipy.optimize import Bounds, NonlinearConstraint

import fastdfo
from benchmarks.problems import Array
from benchmarks.report.job import Job
from benchmarks.report.page import table
from benchmarks.scores.evaluations import TAUS, Spent

Simulation = Callable[[Array], tuple[float, Array]]  # f, and values that must not be above 0
FEASIBLE = 1e-6


def measure(job: Job) -> str:
    turns = job.choose(3, 1)
    times = [(n, *_microseconds(n, turns)) for n in job.choose((2, 10, 30), (2,))]
    header = ["n", "fastdfo, µs an evaluation", "COBYQA", "Ratio"]
    timing = table(header, [(n, ours, theirs, ours / theirs) for n, ours, theirs in times])
    n, m = job.choose((500, 100), (55, 11))
    rows = [
        (build.__name__.strip("_"), name, *_evaluations(solve, *build(n, m)))
        for build in (_chain, _compliance)
        for name, solve in (("fastdfo", _ours), ("SLSQP", partial(_scipy, "SLSQP", ftol=1e-14, maxiter=200)))
    ]
    header = [f"{n} variables, {m} constraints", "Solver", *(f"τ = {tau:g}" for tau in TAUS), "Seconds"]
    return f"{timing}\n\n{table(header, rows)}"


def _ours(simulate: Simulation, x0: Array, bounds: Bounds | None, maxfev: int | None = None) -> Any:
    limits = NonlinearConstraint(None, -np.inf, 0)
    return fastdfo.minimize(simulate, x0, bounds=bounds, constraints=limits, maxfev=maxfev)


def _scipy(method: str, simulate: Simulation, x0: Array, bounds: Bounds | None, **options: Any) -> Any:
    """SciPy asks for f and the constraints apart, but is charged once for each point."""
    seen: dict[bytes, tuple[float, Array]] = {}

    def once(part: int, x: Array) -> Any:
        if (key := x.tobytes()) not in seen:
            seen[key] = simulate(x)
        return seen[key][part]

    limits = NonlinearConstraint(partial(once, 1), -np.inf, 0)
    return scipy.optimize.minimize(
        partial(once, 0), x0, method=method, bounds=bounds, constraints=limits, options=options
    )


def _microseconds(n: int, turns: int) -> tuple[float, float]:
    """The best of some turns on the chained Rosenbrock function, with each pair of variables in a disc."""

    def simulate(x: Array) -> tuple[float, Array]:
        squares = x * x
        return float(np.sum(100 * (x[1:] - squares[:-1]) ** 2 + (1 - x[:-1]) ** 2)), squares[::2] + squares[
            1::2
        ] - 1

    x0, budget = np.resize([-1.2, 1.0], n), 10 * n + 20
    runs = partial(_ours, maxfev=budget), partial(_scipy, "COBYQA", maxfev=budget)
    runs[0](simulate, x0, None)  # compiles
    best = [math.inf, math.inf]
    for _ in range(turns):
        for k, run in enumerate(runs):
            start = process_time()
            count = run(simulate, x0, None).nfev
            middle = process_time()
            for _ in range(count):
                simulate(x0)
            best[k] = min(best[k], 1e6 * (2 * middle - start - process_time()) / count)
    return best[0], best[1]


def _planted(
    simulate: Simulation, slopes: Callable[[Array], tuple[Array, Array]], answer: Array, m: int
) -> tuple[Simulation, float]:
    """Tilt f and shift the constraints so that `answer` is the minimum, with two in three active."""
    is_active = np.arange(m) % 3 > 0
    gradient, jacobian = slopes(answer)
    tilt, limits = gradient + is_active @ jacobian, simulate(answer)[1] + ~is_active

    def planted(x: Array) -> tuple[float, Array]:
        value, outputs = simulate(x)
        return value - tilt @ x, outputs - limits

    return planted, planted(answer)[0]


def _chain(n: int, m: int) -> tuple[Simulation, float, Array, None]:
    """Stiffening springs in a row, and a ball round each group of neighbours."""
    stiffness, answer = np.geomspace(1, 30, n), np.sin(np.arange(n) ** 2.0)
    groups = np.kron(np.eye(m), np.ones(n // m))

    def simulate(x: Array) -> tuple[float, Array]:
        return stiffness @ np.cosh(x) / 10 + np.sum(np.diff(x) ** 2 + np.diff(x) ** 4 / 4), groups @ x**2

    def slopes(x: Array) -> tuple[Array, Array]:
        tensions = np.pad(2 * np.diff(x) + np.diff(x) ** 3, 1)
        return stiffness * np.sinh(x) / 10 - np.diff(tensions), 2 * groups * x

    return *_planted(simulate, slopes, answer, m), np.zeros(n), None


def _compliance(n: int, m: int) -> tuple[Simulation, float, Array, Bounds]:
    """A linear cost of the members' areas, and the compliance under each of m loads."""
    rng = np.random.default_rng(0)
    loads, answer = rng.lognormal(0, 2, (m, n)) / n, rng.uniform(0.5, 3, n)

    def simulate(x: Array) -> tuple[float, Array]:
        return 0.0, loads @ (1 / x)

    def slopes(x: Array) -> tuple[Array, Array]:
        return np.zeros(n), -loads / x**2

    return *_planted(simulate, slopes, answer, m), np.full(n, 4.0), Bounds(0.1, np.inf)


def _evaluations(
    solve: Callable[..., Any], simulate: Simulation, least: float, x0: Array, bounds: Bounds | None
) -> tuple[Any, ...]:
    """The first feasible evaluation within each τ of the minimum, and the seconds until the last."""
    targets, needed, count = least + np.array(TAUS) * abs(simulate(x0)[0] - least), {}, 0

    def counted(x: Array) -> tuple[float, Array]:
        nonlocal count
        count += 1
        value, outputs = simulate(x)
        for k in np.flatnonzero(value <= targets) if outputs.max() <= FEASIBLE else ():
            needed.setdefault(k, count)
        if len(needed) == len(TAUS) or count >= 100 * (x0.size + 1):
            raise Spent
        return value, outputs

    start = process_time()
    with suppress(Spent):
        solve(counted, x0, bounds)
    return *(needed.get(k, "never") for k in range(len(TAUS))), process_time() - start
