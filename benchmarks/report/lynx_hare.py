"""The evaluations that the fit in examples/lynx_hare.py needs, with and without scaling by hand."""

import numpy as np

from benchmarks.peers import FIT_PEERS, PEERS, Solver
from benchmarks.problems import Array, Function, Problem
from benchmarks.report import pictures
from benchmarks.report.job import Job
from benchmarks.report.page import table
from benchmarks.scores.evaluations import evaluations_needed, fastdfo_solver, fit_solver
from examples import lynx_hare

TARGET = 594.7452
START = np.array(list(lynx_hare.START.values()))
DATA = lynx_hare.read_pelts()


def residuals(x: Array) -> Array:
    return np.broadcast_to(lynx_hare.residuals(x, *DATA), DATA[1].size)


def misfit(x: Array) -> float:
    return np.sum(residuals(x) ** 2)


def measure(job: Job) -> str:
    def needed(solve: Solver, fun: Function) -> list[int | None]:
        plain, scaled = Problem(fun, START), Problem(lambda u: fun(u * START), np.ones(START.size))
        return [evaluations_needed(solve, problem, [TARGET], budget)[0] for problem in (plain, scaled)]

    budget = job.choose(3_500, 30)
    rows = [["`least_squares`", *needed(fit_solver, residuals)]]
    rows += [[peer, *needed(FIT_PEERS[peer], residuals)] for peer in FIT_PEERS]
    rows += [
        [f"`minimize`, `{name}`", *needed(fastdfo_solver(name), misfit)] for name in ("auto", "conn-toint")
    ]
    for peer in ("nlopt-newuoa", "scipy-cobyqa", "scipy-lbfgsb-fd", "scipy-nelder-mead"):
        rows.append([pictures.name_of(peer), *needed(PEERS[peer], misfit)])
    return table([f"Evaluations, of at most {budget:,}", "As it stands", "Scaled"], rows)
