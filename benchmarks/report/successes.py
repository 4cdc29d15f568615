"""Whether `success` means a minimum, and what the check costs on smooth problems."""

from collections import Counter
from itertools import product

import numpy as np
from scipy.optimize import Bounds, approx_fprime, linprog

import fastdfo
from benchmarks.problems import Array, Function, Problem, in_mixed_units, sets
from benchmarks.problems.rough import KINDS
from benchmarks.report.job import Job
from benchmarks.report.page import table
from fastdfo.methods import minimize
from fastdfo.methods.fields import with_fields
from fastdfo.protocol import Method

NEAR = 1e-3  # of all that could be gained
VERDICTS = {
    (True, True): "True successes",
    (True, False): "False ones",
    (False, True): "No success, but at the minimum",
    (False, False): "No success, and short of it",
}


def measure(job: Job) -> str:
    rows, sizes = [], job.choose((3, 8, 16, 20, 50), (3,))
    with np.errstate(all="ignore"):
        fits = list(sets.load("fit-more-wild").values())[: job.choose(None, 3)]
        rows.append(["`more-wild-l1`", Counter(map(_judge_absolute_errors, fits))])
        for kind, makers in KINDS.items():
            cases = product(makers, sizes, (False, True), (False, True))
            rows.append([kind, Counter(_judge(*make(n, box), units) for make, n, box, units in cases)])
        names = job.choose(("more-wild", "scalable-10", "scalable-40", "applied-100"), ("scalable-10",))
        prices = [[f"`{name}`", *_price_of_the_check(name)] for name in names]
    verdicts = table(
        ["Runs", *VERDICTS.values()], [[name, *(n[key] for key in VERDICTS)] for name, n in rows]
    )
    header = ["Evaluations for the check, over n + 1", "Median", "Mean"]
    return f"{verdicts}\n\n{table(header, prices)}"


def _judge(problem: Problem, least: float, in_units: bool) -> tuple[bool, bool]:
    problem = in_mixed_units({"": problem})[""] if in_units else problem
    result = fastdfo.minimize(problem.fun, problem.x0, bounds=problem.box and Bounds(*problem.box))
    return result.success, bool(result.fun - least <= NEAR * (result.history.fun[0] - least))


def _judge_absolute_errors(fit: Problem) -> tuple[bool, bool]:
    result = fastdfo.minimize(lambda x: np.abs(fit.fun(x)).sum(), fit.x0)
    gain_left = result.fun - _polished(fit.fun, result.x)
    return result.success, bool(gain_left <= NEAR * (result.history.fun[0] - result.fun))


def _polished(residuals: Function, x: Array) -> float:
    """The sum of absolute errors that linear programmes in a small trust region reach from x."""
    r, radius, sizes = residuals(x), 1e-3, np.maximum(np.abs(x), 1e-3)
    costs, slacks = np.append(np.zeros(x.size), np.ones(r.size)), -np.eye(r.size)
    for _ in range(60):
        J = approx_fprime(x, residuals, 1e-8 * sizes) * sizes
        if not np.isfinite(J).all():
            break
        bounds = [(-radius, radius)] * x.size + [(0, None)] * r.size
        found = linprog(costs, np.block([[J, slacks], [-J, slacks]]), np.append(-r, r), bounds=bounds)
        trial = x + sizes * found.x[: x.size] if found.success else x
        if np.abs(tried := residuals(trial)).sum() < np.abs(r).sum():
            x, r, radius = trial, tried, min(2 * radius, 0.03)
        else:
            radius /= 4
    return float(np.abs(r).sum())


def _price_of_the_check(name: str) -> tuple[float, float]:
    """The default's evaluations, less those of the same method unchecked."""
    unchecked, extras = Method("unchecked", lambda problem: with_fields(minimize.solve)(problem)), []
    for problem in sets.load(name).values():
        counts = [fastdfo.minimize(problem.fun, problem.x0, method=m).nfev for m in ("auto", unchecked)]
        extras.append((counts[0] - counts[1]) / (problem.x0.size + 1))
    return float(np.median(extras)), float(np.mean(extras))
