"""The evaluations that the fit in examples/lynx_hare.py needs, with and without scaling by hand."""

import numpy as np

from benchmarks.evidence import pictures
from benchmarks.evidence.job import Job
from benchmarks.evidence.page import table
from benchmarks.peers import PEERS
from benchmarks.problems import Problem
from benchmarks.scoring import evaluations_needed, fastdfo_solver
from examples.lynx_hare import START, misfit

TARGET = 594.7452


def measure(job: Job) -> str:
    x0, budget = np.array(list(START.values())), job.choose(3_500, 30)
    plain, scaled = Problem(misfit, x0), Problem(lambda u: misfit(u * x0), np.ones(x0.size))
    runs = {
        f"`{method}`": [(fastdfo_solver(method), plain), (fastdfo_solver(method, x_scale=x0), plain)]
        for method in ("auto", "conn-toint")
    }
    for peer in ("nlopt-newuoa", "scipy-cobyqa", "scipy-lbfgsb-fd", "scipy-nelder-mead"):
        runs[pictures.name_of(peer)] = [(PEERS[peer], plain), (PEERS[peer], scaled)]
    rows = [
        [label, *(evaluations_needed(solve, problem, [TARGET], budget)[0] for solve, problem in pair)]
        for label, pair in runs.items()
    ]
    return table([f"Evaluations, of at most {budget:,}", "As it stands", "Scaled"], rows)
