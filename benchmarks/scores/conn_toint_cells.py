"""The 32 runs in one variable for which Bednařík (2015) published the counts of Conn-Toint."""

import math
from typing import NamedTuple

import numpy as np

import fastdfo
from benchmarks.problems import Function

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


class Cell(NamedTuple):
    """Medians over the seeds."""

    evaluations: int
    accurate: bool  # f ends below ε


def run_row(name: str, stops_early: bool, noise: tuple[float, float] | None, seeds: int) -> list[Cell]:
    """A cell for each of `COLUMNS`."""
    fun, far_start = FUNCTIONS[name]
    cells = []
    for tol, start in COLUMNS:
        x0, radius = (1, 1) if start == "near" else (far_start, 10)
        keywords = {"method": "conn-toint", "tol": tol, "initial_radius": radius, "noise": noise}
        keywords["f_target"] = tol if stops_early else -math.inf
        results = [fastdfo.minimize(fun, x0, seed=seed, **keywords) for seed in range(seeds)]
        evaluations, value = np.median([(result.nfev, result.fun) for result in results], axis=0)
        cells.append(Cell(int(evaluations), bool(value < tol)))
    return cells
