"""Conn-Toint beside the counts that Bednařík (2015) published, and on the Moré-Wild problems."""

import math

import numpy as np
from scipy.optimize import Bounds

import fastdfo
from benchmarks.evidence.job import Job
from benchmarks.evidence.page import table
from benchmarks.peers import first_radius
from benchmarks.problems import Array, Function
from benchmarks.scoring import TAUS, count_evaluations, fastdfo_solver, solved

# Each function, and its far start.
FUNCTIONS: dict[str, tuple[Function, float]] = {
    "(x + 1)²": (lambda x: (x[0] + 1) ** 2, 100),
    "(x + 2)⁴": (lambda x: (x[0] + 2) ** 4, 50),
    "sin² x": (lambda x: math.sin(x[0]) ** 2, 100),
    "x² (1 + sin(x)/100)": (lambda x: x[0] ** 2 * (1 + math.sin(x[0]) / 100), 100),
}
COLUMNS = [(0.1, "near"), (0.1, "far"), (0.001, "near"), (0.001, "far")]
# The function, whether the run stops at f <= ε, the stated noise, and the published count in each column.
ROWS = [
    ("(x + 1)²", True, None, (6, 9, 6, 9)),
    ("(x + 1)²", False, None, (15, 26, 26, 38)),
    ("(x + 2)⁴", True, None, (15, 61, 38, 472)),
    ("(x + 2)⁴", False, None, (18, 58, 51, 509)),
    ("sin² x", True, None, (4, 5, 4, 14)),
    ("sin² x", False, None, (10, 11, 16, 26)),
    ("x² (1 + sin(x)/100)", True, None, (5, 9, 4, 14)),
    ("x² (1 + sin(x)/100)", True, (0.5, 0.01), (5, 10, 5, 9)),
]


def measure(job: Job) -> str:
    cells = _reference_cells(seeds=job.choose(21, 1))
    if job.quick:
        return cells
    counts = count_evaluations(_solve, "more-wild")
    tally = ", ".join(str(solved(counts, tau)) for tau in TAUS)
    return (
        f"{cells}\n\nOf the {len(counts)} Moré-Wild problems it solves {tally} to τ = 1e-1, 1e-3, 1e-5, 1e-7."
    )


def _reference_cells(seeds: int) -> str:
    rows, total, accurate = [], 0, 0
    for name, stops_early, noise, published in ROWS:
        fun, far_start = FUNCTIONS[name]
        row = [name, "ε" if stops_early else None, noise]
        for (tol, start), theirs in zip(COLUMNS, published, strict=True):
            x0, radius = (1, 1) if start == "near" else (far_start, 10)
            keywords = {"method": "conn-toint", "tol": tol, "initial_radius": radius, "noise": noise}
            keywords["f_target"] = tol if stops_early else -math.inf
            results = [fastdfo.minimize(fun, x0, seed=seed, **keywords) for seed in range(seeds)]
            ours = int(np.median([result.nfev for result in results]))
            total += ours
            accurate += bool(np.median([result.fun for result in results]) < tol)
            row.append(f"{ours} ({theirs})")
        rows.append(row)
    header = ["f", "`f_target`", "`noise`", *(f"ε = {tol}, {start}" for tol, start in COLUMNS)]
    return (
        f"{table(header, rows)}\n\nThe medians add up to {total:,} evaluations, and the published counts to "
        f"{sum(sum(row[-1]) for row in ROWS):,}. The median f ends below ε in {accurate} of the 32 cells."
    )


def _solve(fun: Function, x0: Array, bounds: Bounds | None, budget: int) -> int:
    return fastdfo_solver("conn-toint", initial_radius=first_radius(x0))(fun, x0, bounds, budget)
