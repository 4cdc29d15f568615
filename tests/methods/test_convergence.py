"""How far the main methods get, how soon they stop, and what they make of known points."""

import numpy as np
import pytest
from scipy.optimize import Bounds, lsq_linear, rosen

import fastdfo
from fastdfo.methods.minimize import MOST_VARIABLES_FOR_QUADRATIC
from tests.contract.cases import bowl, minimiser, start

solvers = pytest.mark.parametrize(("method", "n"), [("quadratic", 2), ("quadratic", 8), ("subspace", 30)])


def test_auto_chooses_by_the_number_of_free_variables():
    n = MOST_VARIABLES_FOR_QUADRATIC + 1
    one_fixed = [(2, 2)] + [(None, None)] * (n - 1)
    assert fastdfo.minimize(bowl, start(n), maxfev=1).method == "subspace"
    assert fastdfo.minimize(bowl, start(n), maxfev=1, bounds=one_fixed).method == "quadratic"


@solvers
@pytest.mark.parametrize("backend", ["numba", "numpy"])
def test_rosenbrocks_valley_is_followed_to_its_end(method, n, backend):
    n = min(n, 5) if backend == "numpy" else n
    result = fastdfo.minimize(rosen, np.full(n, 0.5), method=method, backend=backend)
    assert result.success and result.x == pytest.approx(1, abs=1e-5)


@solvers
@pytest.mark.parametrize("tol", [1e-3, 1e-6])
def test_the_run_stops_soon_after_it_meets_tol(method, n, tol):
    result = fastdfo.minimize(bowl, start(n), method=method, tol=tol)
    errors = np.abs(result.history.x / minimiser(n) - 1).max(axis=1)
    assert result.success and np.abs(result.x / minimiser(n) - 1).max() < 3 * tol
    assert result.nfev < np.argmax(errors < 3 * tol) + 10 * (n + 1)


@solvers
def test_the_right_bounds_end_up_active(method, n):
    rng = np.random.default_rng(0)
    A, b = rng.normal(size=(2 * n, n)), 3 * rng.normal(size=2 * n)
    exact = lsq_linear(A, b, (0, 0.5), method="bvls").x
    x0 = rng.choice([0, 0.25, 0.5], n)
    result = fastdfo.minimize(lambda x: np.sum((A @ x - b) ** 2), x0, method=method, bounds=Bounds(0, 0.5))
    active = (exact < 1e-12) | (exact > 0.5 - 1e-12)
    assert result.success and result.x == pytest.approx(exact, abs=1e-6)
    assert active.any() and set(result.x[active]) <= {0, 0.5}


def test_quadratic_needs_no_probes_among_known_points():
    X = minimiser(4) + 0.05 * np.random.default_rng(0).normal(size=(30, 4))
    F = [bowl(x) for x in X]
    assert fastdfo.minimize(bowl, X[0], method="quadratic", known=(X, F), maxfev=2).fun < 0.01 * min(F)


def test_subspace_searches_towards_known_points():
    n = 30
    curvatures = np.logspace(0, 3, n)

    def fun(x):
        return curvatures @ (x - minimiser(n)) ** 2

    X = minimiser(n) + np.outer([0.2, 0.3], np.ones(n))
    options = {"method": "subspace", "maxfev": n + 12}
    warm = fastdfo.minimize(fun, X[0], known=(X, [fun(x) for x in X]), **options)
    assert warm.fun < 0.1 * fastdfo.minimize(fun, X[0], **options).fun


@solvers
@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_unit_of_f_does_not_matter(method, n, unit):
    result = fastdfo.minimize(lambda x: unit * bowl(x), start(n), method=method)
    assert result.success and result.x == pytest.approx(minimiser(n), abs=1e-6)
