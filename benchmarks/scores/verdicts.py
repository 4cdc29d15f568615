"""Whether whole runs tell the truth: python -m benchmarks.scores.verdicts [first|second|set-aside] [SEED]

Each family is run in several guises that change nothing of substance, and at sizes on both sides of where the
methods change. A run is at the minimum if it is feasible and within 1e-3 of the least value, or of 1 if that
is more. How far it has come from the start counts for nothing.
"""

import sys
import warnings
from collections import Counter

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import fastdfo
from benchmarks.problems.endings import FIRST, Case
from benchmarks.problems.more_endings import SECOND, SET_ASIDE

FAMILIES = {"first": FIRST, "second": SECOND, "set-aside": SET_ASIDE}
GUISES, SIZES = ("plain", "units", "rounds", "idle-linear", "idle-nonlinear"), ((3, 24), (9, 57))


def in_units(case, units):
    def convert(c):
        return (
            LinearConstraint(c.A / units, c.lb, c.ub)
            if hasattr(c, "A")
            else NonlinearConstraint(lambda x: c.fun(x / units), c.lb, c.ub)
        )

    return Case(
        lambda x: case.f(x / units),
        case.x0 * units,
        case.least,
        case.lower * units,
        tuple(map(convert, case.constraints)),
    )


def verdict(case, guise, rng):
    n, start = case.x0.size, case.x0
    if guise == "units":
        case = in_units(case, 10 ** rng.uniform(-3, 3, n))
    idle = {
        "idle-linear": (LinearConstraint(np.ones((1, n)), ub=start.sum() + 1e6),),
        "idle-nonlinear": (NonlinearConstraint(lambda x: np.sum((x - start) ** 2), -np.inf, 1e12),),
    }
    given = {"batch_size": 4} if guise == "rounds" else {}
    if constraints := case.constraints + idle.get(guise, ()):
        given["constraints"] = constraints
    if np.isfinite(case.lower).any():
        given["bounds"] = Bounds(np.broadcast_to(case.lower, n), np.inf)
    call = fastdfo.least_squares if np.ndim(case.f(case.x0)) else fastdfo.minimize
    result = call(case.f, case.x0, maxfev=200 * (n + 1), **given)
    is_there = (
        result.get("cost", result.fun) <= case.least + 1e-3 * max(abs(case.least), 1)
        and result.get("maxcv", 0) <= 1e-6
    )
    return [["short, and says so", "at the minimum, no success"], ["false success", "true success"]][
        bool(result.success)
    ][bool(is_there)]


def verdicts(seed=0, families=FIRST):
    counts = Counter()
    for i, family in enumerate(families):
        for j, guise in enumerate(GUISES):
            for n in SIZES[(i + j + seed) % 2]:
                rng = np.random.default_rng([seed, i, j, n])
                with np.errstate(all="ignore"), warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    found = verdict(family(n, rng), guise, rng)
                counts[found] += 1
                if found != "true success":
                    print(f"{family.__name__}, {guise}, n = {n}: {found}", flush=True)
    return counts


if __name__ == "__main__":
    name, seed = [*sys.argv[1:], *["first", "0"][len(sys.argv) - 1 :]]
    print(dict(verdicts(int(seed), FAMILIES[name])))
