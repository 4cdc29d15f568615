"""Conn-Toint beside the counts that Bednařík (2015) published, and on the Moré-Wild problems."""

from scipy.optimize import Bounds

from benchmarks.peers import first_radius
from benchmarks.problems import Array, Function
from benchmarks.report.job import Job
from benchmarks.report.page import table
from benchmarks.scores.conn_toint_cells import COLUMNS, ROWS, run_row
from benchmarks.scores.evaluations import TAUS, count_evaluations, fastdfo_solver, solved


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
        cells = run_row(name, stops_early, noise, seeds)
        total += sum(cell.evaluations for cell in cells)
        accurate += sum(cell.accurate for cell in cells)
        counts = [f"{cell.evaluations} ({theirs})" for cell, theirs in zip(cells, published, strict=True)]
        rows.append([name, "ε" if stops_early else None, noise, *counts])
    header = ["f", "`f_target`", "`noise`", *(f"ε = {tol}, {start}" for tol, start in COLUMNS)]
    return (
        f"{table(header, rows)}\n\nThe medians add up to {total:,} evaluations, and the published counts to "
        f"{sum(sum(row[-1]) for row in ROWS):,}. The median f ends below ε in {accurate} of the 32 cells."
    )


def _solve(fun: Function, x0: Array, bounds: Bounds | None, budget: int) -> int:
    return fastdfo_solver("conn-toint", initial_radius=first_radius(x0))(fun, x0, bounds, budget)
