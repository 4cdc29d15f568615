"""The default methods need no more evaluations than they did, to within another CPU's rounding."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import fastdfo
from benchmarks.scores.evaluations import compare, count_evaluations, read_record, score, solver_for
from benchmarks.scores.rounds import count_rounds, mean_rounds, peer_rounds

# About 1.3 times the scores in docs/benchmarks.md. These sets need no further package.
MOST = {
    "scalable-10": 0.78,
    "scalable-10:shifted-units": 1.0,
    "scalable-40": 0.75,
    "scalable-40:shifted-units": 0.9,
    "scalable-40-noisy": 0.7,
    "scalable-40-bounds": 1.0,
    "applied-25": 0.88,
    "fit-sparse-400": 0.035,
    "fit-applied-100": 1.25,
}


@pytest.mark.parametrize("name", MOST)
def test_the_score(name):
    assert score(compare(count_evaluations(solver_for(name), name), read_record(name))) < MOST[name]


@pytest.mark.parametrize(("n", "most"), [(8, (75, 165)), (60, (1200, 2900))])
def test_the_evaluations_under_constraints(n, most):
    rng = np.random.default_rng(n)
    A, y = rng.standard_normal((3 * n, n)) / n**0.5, rng.uniform(0.5, 2, 3 * n)
    limits = [NonlinearConstraint(lambda x: x @ x, -np.inf, 0.1 * n), LinearConstraint(np.ones(n), 1, 1)]

    def residuals(x):
        return np.exp(A @ x) - y

    fit = fastdfo.least_squares(residuals, np.full(n, 0.3), constraints=limits)
    plain = fastdfo.minimize(lambda x: residuals(x) @ residuals(x), np.full(n, 0.3), constraints=limits)
    assert fit.success and plain.success and fit.nfev < most[0] and plain.nfev < most[1]


@pytest.mark.parametrize(("name", "most"), [("scalable-10", 0.9), ("scalable-40", 0.8)])
def test_the_rounds(name, most):
    assert mean_rounds(count_rounds(name, 8), name) < most * mean_rounds(peer_rounds(name, 8), name)
