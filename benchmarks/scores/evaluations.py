"""Scores fastdfo by the evaluations that it needs, against the best peer's recorded counts.

A problem is solved to τ once f <= best + τ (f0 - best), within 100 (n + 1) evaluations (Moré and Wild's
test); an unsolved one counts as twice that budget. A solver's cost is the geometric mean of its counts. The
score is our cost over the cheapest peer's, at each τ, and the geometric mean of the four. Lower is better.
"""

import json
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds

import fastdfo
from benchmarks import COUNTS
from benchmarks.peers import Solver
from benchmarks.problems import Array, Function, Problem, sets

TAUS = (1e-1, 1e-3, 1e-5, 1e-7)
BOX_SLACK = 1e-12  # some peers overstep a bound by a rounding error

Counts = list[list[int | None]]  # for each problem and τ, the evaluations needed; None if unsolved


class Spent(BaseException):
    """Stops a solver at the end of its budget, past any `except Exception` in it."""


@dataclass(frozen=True)
class Record:
    """What is recorded about a set, with its problems in the order of `names`."""

    names: list[str]
    sizes: list[int]
    targets: list[list[float]]  # for each problem and τ, the value that solves it
    peers: dict[str, Counts]


class Comparison(NamedTuple):
    """A solver beside the cheapest peer at one τ."""

    tau: float
    ratio: float
    peer: str
    solved: int
    solved_by_peer: int


def read_record(set_name: str) -> Record:
    table = json.loads((COUNTS / f"{set_name.partition(':')[0]}.json").read_text(encoding="utf-8"))
    rows = list(table.values())
    return Record(
        names=list(table),
        sizes=[row["n"] for row in rows],
        targets=[[row["best"] + tau * (row["f0"] - row["best"]) for tau in TAUS] for row in rows],
        peers={peer: [row["peers"][peer] for row in rows] for peer in rows[0]["peers"]},
    )


def budget_of(n: int) -> int:
    return 100 * (n + 1)


def fastdfo_solver(method: str = "auto", **options: Any) -> Solver:
    """fastdfo as a user calls it: with a budget, any bounds, and no tuning unless `options` are given."""

    def solve(fun: Function, x0: Array, bounds: Bounds | None, budget: int, **given: Any) -> int:
        return fastdfo.minimize(fun, x0, method=method, bounds=bounds, maxfev=budget, **given, **options).nfev

    return solve


def fit_solver(fun: Function, x0: Array, bounds: Bounds | None, budget: int) -> int:
    return fastdfo.least_squares(fun, x0, bounds=bounds, maxfev=budget).nfev


def solver_for(set_name: str, method: str = "auto") -> Solver:
    return fit_solver if set_name.startswith("fit-") else fastdfo_solver(method)


def judged(returned: Any) -> float:
    """A value, or the sum of the squares of residuals."""
    return float(returned @ returned if np.ndim(returned) else returned)


def evaluations_needed(
    solve: Solver, problem: Problem, targets: list[float], budget: int | None = None
) -> list[int | None]:
    """The first evaluation that is feasible and meets each target. The run is cut short once all are met."""
    budget, rng = budget or budget_of(problem.x0.size), np.random.default_rng(0)
    bounds = Bounds(*problem.box) if problem.box else None
    needed: list[int | None] = [None] * len(targets)
    count = 0

    def counted(x: Array) -> Any:
        nonlocal count
        if count >= budget or None not in needed:
            raise Spent
        count += 1
        returned = problem.fun(x)
        value = judged(returned)
        met = [k for k, target in enumerate(targets) if needed[k] is None and value <= target]
        if met and _within(x, bounds) and (problem.is_feasible is None or problem.is_feasible(x)):
            for k in met:
                needed[k] = count
        if not problem.noise:
            return returned
        return returned * (1 + problem.noise * rng.standard_normal(np.shape(returned) or None))

    given = {"constraints": list(problem.constraints)} if problem.constraints else {}
    with suppress(Spent), np.errstate(all="ignore"):
        solve(counted, problem.x0.copy(), bounds, budget, **given)
    return needed


def count_evaluations(solve: Solver, set_name: str) -> Counts:
    """Run a solver on every problem of a set."""
    record, problems = read_record(set_name), sets.load(set_name)
    return [
        evaluations_needed(solve, problems[name], targets)
        for name, targets in zip(record.names, record.targets, strict=True)
    ]


def cost(counts: Counts, sizes: list[int]) -> Array:
    """The geometric mean of the counts at each τ."""
    charged = [[count or 2 * budget_of(n) for count in row] for row, n in zip(counts, sizes, strict=True)]
    return np.exp(np.log(charged).mean(axis=0))


def solved(counts: Counts, tau: float) -> int:
    return sum(row[TAUS.index(tau)] is not None for row in counts)


def compare(counts: Counts, record: Record) -> list[Comparison]:
    """The counts beside those of the cheapest peer, at each τ."""
    ours = cost(counts, record.sizes)
    theirs = {peer: cost(peer_counts, record.sizes) for peer, peer_counts in record.peers.items()}
    comparisons = []
    for k, tau in enumerate(TAUS):
        least, peer = min((costs[k], peer) for peer, costs in theirs.items())
        solved_by_peer = solved(record.peers[peer], tau)
        comparisons.append(Comparison(tau, float(ours[k] / least), peer, solved(counts, tau), solved_by_peer))
    return comparisons


def score(comparisons: list[Comparison]) -> float:
    return float(np.exp(np.mean(np.log([comparison.ratio for comparison in comparisons]))))


def _within(x: Array, bounds: Bounds | None) -> bool:
    return bounds is None or bool(((bounds.lb - BOX_SLACK <= x) & (x <= bounds.ub + BOX_SLACK)).all())
