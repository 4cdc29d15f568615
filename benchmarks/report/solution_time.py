"""The time to a solution: a solver's own time as measured, plus its evaluations at a given cost."""

from functools import partial
from time import perf_counter

import numpy as np
from matplotlib.ticker import LogLocator, NullFormatter
from scipy.optimize import Bounds

from benchmarks.peers import PEERS
from benchmarks.problems import Array, Function, Problem
from benchmarks.problems.sets import load
from benchmarks.report import pictures
from benchmarks.report.clock import timed
from benchmarks.report.job import Job
from benchmarks.report.page import figure, table
from benchmarks.scores.evaluations import (
    TAUS,
    Solver,
    budget_of,
    evaluations_needed,
    fastdfo_solver,
    read_record,
)

TAU = 1e-5
COSTS = {"1 µs": 1e-6, "100 µs": 1e-4, "10 ms": 1e-2}
COMPARED = {
    "more-wild": ("nlopt-newuoa", "scipy-cobyqa", "scipy-lbfgsb-fd"),
    "scalable-40": ("nlopt-newuoa", "scipy-lbfgsb-fd"),
}


def measure(job: Job) -> str:
    compared = job.choose(COMPARED, {"scalable-10": ("scipy-lbfgsb-fd",)})
    picture, panels = pictures.new_picture(1, len(compared), (9.5, 4.4))
    costs, rows = np.logspace(-6, -1, 51), []
    for panel, (set_name, peers) in zip(panels, compared.items(), strict=True):
        solvers = {"auto": fastdfo_solver()} | {peer: PEERS[peer] for peer in peers}
        efforts = {name: _efforts(solve, set_name) for name, solve in solvers.items()}
        for name, effort in efforts.items():
            ratios = [_seconds(effort, cost) / _seconds(efforts["auto"], cost) for cost in costs]
            panel.loglog(costs, ratios, **pictures.look(name))
            cells = [_cell(effort, efforts["auto"], cost) for cost in COSTS.values()]
            rows.append([f"`{set_name}`", pictures.name_of(name), *cells])
        panel.set(title=set_name, xlabel="Cost of an evaluation", ylabel="Time to a solution, over fastdfo's")
        panel.set_xticks(list(COSTS.values()), list(COSTS))
        panel.yaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_formatter=NullFormatter())
        panel.yaxis.set_major_formatter("{x:g}×")
    shown = pictures.save(job, picture, "time-to-solution", "Time to a solution against an evaluation's cost")
    header = ["Set", "Milliseconds (and over fastdfo's)", *(f"At {name}" for name in COSTS)]
    return f"{shown}\n\n{table(header, rows)}"


def _efforts(solve: Solver, set_name: str) -> Array:
    """A row for each problem: the evaluations, and the solver's own seconds."""
    record, problems = read_record(set_name), load(set_name)
    tasks = [
        (problems[name], targets[TAUS.index(TAU)])
        for name, targets in zip(record.names, record.targets, strict=True)
    ]
    _effort(solve, *tasks[0])  # for its imports
    return np.array([timed(partial(_effort, solve, *task))[1] for task in tasks])


def _effort(solve: Solver, problem: Problem, target: float) -> tuple[int, float]:
    calls, own = 0, 0.0

    def timed_solve(fun: Function, x0: Array, bounds: Bounds | None, budget: int) -> int:
        def off_the_clock(x: Array) -> float:
            nonlocal calls, own, resumed
            own += perf_counter() - resumed
            value = fun(x)
            calls += 1
            resumed = perf_counter()
            return value

        resumed = perf_counter()
        return solve(off_the_clock, x0, bounds, budget)

    [needed] = evaluations_needed(timed_solve, problem, [target])
    charged = needed or 2 * budget_of(problem.x0.size)  # as in the score
    return charged, own / calls * charged


def _seconds(efforts: Array, cost: float) -> float:
    return float(np.exp(np.log(efforts @ [cost, 1.0]).mean()))


def _cell(efforts: Array, ours: Array, cost: float) -> str:
    seconds = _seconds(efforts, cost)
    ratio = "" if efforts is ours else f" ({figure(seconds / _seconds(ours, cost))}×)"
    return figure(1e3 * seconds) + ratio
