"""The evaluations needed to reach a global minimum, against SciPy's global methods.

Run `python -m benchmarks.scores.multimodal`. Every solver gets the same random start for each seed, and keeps
its default options but for the length of its run. One that stops short of the minimum starts again with a new
seed, and its count goes on.
"""

import argparse
import math
from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import optimize

import fastdfo
from benchmarks.problems.multimodal import HELD_OUT, STANDARD, Multimodal

ACCURACY = 1e-4  # relative to the minimum, or absolute where that is below 1
BUDGET = 10_000


def _ours(method, fun, x0, bounds, seed):
    fastdfo.minimize(fun, x0, method=method, bounds=bounds, seed=seed)


def _basinhopping(fun, x0, bounds, seed):
    # Its default step of 0.5 takes no account of the box, and would be a straw man on the wide ones.
    step = 0.25 * np.ptp(bounds, axis=1).mean()
    local = {"method": "L-BFGS-B", "bounds": bounds}
    optimize.basinhopping(fun, x0, stepsize=step, minimizer_kwargs=local, seed=seed)


def _dual_annealing(fun, x0, bounds, seed):
    optimize.dual_annealing(fun, bounds, x0=x0, seed=seed)


def _differential_evolution(fun, x0, bounds, seed):
    optimize.differential_evolution(fun, bounds, x0=x0, seed=seed)


SOLVERS = {
    **{name: partial(_ours, name) for name in ("multistart", "annealing", "annealed-simplex", "smoothing")},
    "basinhopping": _basinhopping,
    "dual_annealing": _dual_annealing,
    "differential_evolution": _differential_evolution,
}
COMPARED = ("multistart", "basinhopping", "dual_annealing", "differential_evolution")


class Cost(NamedTuple):
    """Evaluations to reach the minimum. `mean` is all that were spent, over the runs that `solved` it."""

    median: float
    mean: float
    solved: int


class _Finished(Exception):
    """The minimum is reached, or the budget is spent."""


def evaluations(solver: str, problem: Multimodal, seed: int) -> float:
    """The number of the first evaluation that reaches the minimum; inf if none within the budget does."""
    target = problem.minimum + ACCURACY * max(1.0, abs(problem.minimum))
    values = []

    def counted(x):
        values.append(problem.fun(x))
        if values[-1] <= target or len(values) == BUDGET:
            raise _Finished
        return values[-1]

    rng = np.random.default_rng(seed)
    try:
        while True:
            x0 = rng.uniform(*np.transpose(problem.bounds))
            SOLVERS[solver](counted, x0, problem.bounds, int(rng.integers(2**31)))
    except _Finished:
        return len(values) if values[-1] <= target else math.inf


def compare(
    problems: dict[str, Multimodal] = STANDARD, solvers: Iterable[str] = COMPARED, seeds: int = 20
) -> dict[str, dict[str, Cost]]:
    """The cost of each problem for each solver."""
    solvers = list(solvers)
    return {
        name: {solver: _cost([evaluations(solver, problem, k) for k in range(seeds)]) for solver in solvers}
        for name, problem in problems.items()
    }


def _cost(counts: list[float]) -> Cost:
    solved = int(np.isfinite(counts).sum())
    spent = float(np.minimum(counts, BUDGET).sum())
    return Cost(float(np.median(counts)), spent / solved if solved else math.inf, solved)


def table(costs: dict[str, dict[str, Cost]], seeds: int) -> str:
    """Markdown. In the geometric mean, an infinite figure counts as the budget."""
    solvers = list(next(iter(costs.values())))
    rows = [["Median / mean", *solvers], ["---"] * (len(solvers) + 1)]
    rows += [[name, *(_cell(cost, seeds) for cost in row.values())] for name, row in costs.items()]
    figures = np.nan_to_num([[cost[:2] for cost in row.values()] for row in costs.values()], posinf=BUDGET)
    overall = np.exp(np.log(figures).mean(axis=0))
    rows.append(["Geometric mean", *(f"{median:.0f} / {mean:.0f}" for median, mean in overall)])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _cell(cost: Cost, seeds: int) -> str:
    figures = " / ".join(f"{figure:.0f}" if figure < math.inf else f"> {BUDGET}" for figure in cost[:2])
    return figures if cost.solved == seeds else f"{figures} ({cost.solved} of {seeds})"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=COMPARED)
    parser.add_argument("--seeds", type=int, default=20)
    options = parser.parse_args()
    for problems in (STANDARD, HELD_OUT):
        print(table(compare(problems, options.solvers, options.seeds), options.seeds), end="\n\n", flush=True)
