"""The figures of docs/fields.md that no set gives: python -m benchmarks.scores.fields {growth,held-out}

`growth` counts the evaluations to 1e-3 against n, and draws them. L-BFGS-B is given exact gradients and
charged n + 1 evaluations for each, since differences would take hours. Its end is also the reference value.
`held-out` counts them on the problems that were set aside, with fields and without.
"""

import argparse
import math
import time
from collections.abc import Callable
from pathlib import Path
from unittest.mock import patch

import numba
import numpy as np
import scipy.optimize
from matplotlib.figure import Figure
from numpy.random import default_rng

from benchmarks.problems import Array, Problem, summed
from benchmarks.problems.fields import soap_film, steering
from benchmarks.problems.fields_held_out import held_out_field_fits, held_out_fields
from benchmarks.scores.evaluations import TAUS, budget_of, evaluations_needed, judged, solver_for

SIDES = (10, 18, 32, 56, 100, 178, 316)  # n is the square
TAU, MOST_EVALUATIONS = 1e-3, 20_000
PICTURE = Path(__file__).parents[2] / "docs" / "images" / "fields-growth.png"


@numba.njit(cache=True)
def steering_gradient(forces: Array) -> Array:
    """By the adjoint of the simulation."""
    n, h = forces.size, 5 / forces.size
    p, v, g = np.zeros(n + 1), np.ones(n + 1), np.empty(n)
    for k in range(n):
        v[k + 1] = v[k] + h * ((1 - p[k] ** 2) * v[k] - p[k] + forces[k])
        p[k + 1] = p[k] + h * v[k + 1]
    by_p = by_v = 0.0
    for k in range(n - 1, -1, -1):
        by_p += 2 * h * p[k + 1]
        by_v += 2 * h * v[k + 1] + h * by_p
        g[k] = h * by_v + 2 * h * forces[k]
        by_p, by_v = by_p - h * (2 * p[k] * v[k] + 1) * by_v, (1 + h * (1 - p[k] ** 2)) * by_v
    return g


def soap_film_gradient(x: Array) -> Array:
    side = math.isqrt(x.size)
    s = np.linspace(-1, 1, side + 2)
    z, h = s[:, None] ** 2 - np.sin(2 * s), s[1] - s[0]
    z[1:-1, 1:-1] = x.reshape(side, side)
    down, across = np.diff(z, axis=0)[:, :-1], np.diff(z, axis=1)[:-1]
    weights = h / np.sqrt(h * h + down**2 + across**2)
    return -(np.diff(weights * down, axis=0)[:, 1:] + np.diff(weights * across, axis=1)[1:]).ravel()


def counts_at(problem: Problem, gradient: Callable[[Array], Array]) -> tuple[int | None, int, float]:
    """Ours, L-BFGS-B's, and our own CPU time for an evaluation."""
    values: list[float] = []

    def with_gradient(x: Array) -> tuple[float, Array]:
        values.append(problem.fun(x))
        return values[-1], gradient(x)

    options = {"ftol": 1e-11, "gtol": 0}
    scipy.optimize.minimize(with_gradient, problem.x0.ravel(), jac=True, method="L-BFGS-B", options=options)
    target = min(values) + TAU * (values[0] - min(values))
    theirs = int(np.argmax(np.array(values) <= target)) * (problem.x0.size + 1) + 1
    own = -time.process_time()

    def timed(x: Array) -> float:
        nonlocal own
        own += time.process_time()
        value = problem.fun(x)
        own -= time.process_time()
        return value

    (ours,) = evaluations_needed(solver_for(""), Problem(timed, problem.x0), [target], MOST_EVALUATIONS)
    return ours, theirs, (own + time.process_time()) / (ours or MOST_EVALUATIONS)


def growth() -> None:
    sizes = [side * side for side in SIDES]
    cases = {
        "A line: steering": (lambda n: summed({"": steering(n, default_rng(n))})[""], steering_gradient),
        "A grid: a soap film": (lambda n: soap_film(n, default_rng(n)), soap_film_gradient),
    }
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    for panel, (title, (make, gradient)) in zip(
        figure.subplots(1, 2, sharey=True), cases.items(), strict=True
    ):
        ours, theirs, own = zip(*(counts_at(make(n), gradient) for n in sizes), strict=True)
        for n, *counts, seconds in zip(sizes, ours, theirs, own, strict=True):
            print(f"{title}, n = {n}: {counts[0]} against {counts[1]}; {1e9 * seconds / n:.0f} ns a variable")
        panel.loglog(sizes, theirs, "o-", color="#0072B2", label="SciPy L-BFGS-B, differences")
        panel.loglog(sizes, np.array(ours, float), "o-", color="black", linewidth=2.6, label="fastdfo")
        panel.set(title=title, xlabel="variables")
        panel.grid(color="#E6E6E6")
    figure.axes[0].set_ylabel("evaluations to 1e-3")
    figure.axes[0].legend(frameon=False)
    figure.savefig(PICTURE, dpi=100)


def held_out() -> None:
    """The reference value is the lower end of the two runs."""
    for kind, problems in (("", held_out_fields()), ("fit-", held_out_field_fits())):
        for name, problem in problems.items():
            with patch("fastdfo.methods.fields.FEWEST_VARIABLES", math.inf):
                without = _values(kind, problem)
            runs = _values(kind, problem), without
            best = min(values.min() for values in runs)
            targets = [best + tau * (without[0] - best) for tau in TAUS]
            counts = ([int(np.argmax(v <= t)) + 1 if v.min() <= t else None for t in targets] for v in runs)
            print(kind + name, *counts, *map(len, runs))


def _values(kind: str, problem: Problem) -> Array:
    values = []

    def counted(x: Array) -> object:
        values.append(judged(returned := problem.fun(x)))
        return returned

    bounds = problem.box and scipy.optimize.Bounds(*problem.box)
    solver_for(kind)(counted, problem.x0, bounds, budget_of(problem.x0.size))
    return np.array(values)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("figure", choices=["growth", "held-out"])
    {"growth": growth, "held-out": held_out}[parser.parse_args().figure]()
