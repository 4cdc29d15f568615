"""Fits with constraints."""

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import LinearConstraint, NonlinearConstraint

import fastdfo
from fastdfo import least_squares


def linear_data(n, seed=0):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((4 * n, n))
    return A, A @ rng.uniform(0.5, 1.5, n) + 0.1 * rng.standard_normal(4 * n)


def growth(n):
    A, y = linear_data(n)
    return lambda x: np.exp(0.3 * A @ x / np.sqrt(n)) - np.exp(0.3 * y / np.sqrt(n))


def ball(n):
    return NonlinearConstraint(lambda x: x @ x, -np.inf, 0.5 * n)


@pytest.mark.parametrize("n", [3, 12, 60])
@pytest.mark.parametrize("form", ["linear", "nonlinear", "inequality"])
def test_the_fit_and_its_covariance_are_those_within_the_active_constraint(n, form):
    (A, y), total = linear_data(n), 0.7 * n
    constraint = {
        "linear": LinearConstraint(np.ones(n), total, total),
        "nonlinear": NonlinearConstraint(np.sum, total, total),
        "inequality": LinearConstraint(np.ones(n), -np.inf, total),
    }[form]
    Z, x0 = null_space(np.ones((1, n))), np.full(n, 0.7)
    x = x0 + Z @ np.linalg.lstsq(A @ Z, y - A @ x0)[0]
    covariance = Z @ np.linalg.inv(Z.T @ A.T @ A @ Z) @ Z.T * np.sum((A @ x - y) ** 2) / (3 * n + 1)

    result = least_squares(lambda x: A @ x - y, np.full(n, 0.5), constraints=constraint)

    assert result.success and result.maxcv <= 1e-8
    np.testing.assert_allclose(result.x, x, atol=1e-5)
    np.testing.assert_array_equal(result.fun, A @ result.x - y)
    np.testing.assert_allclose(result.jac @ Z, A @ Z, atol=1e-3)
    np.testing.assert_allclose(result.covariance, covariance, atol=1e-3 * covariance.max())


def test_an_idle_constraint_changes_neither_the_fit_nor_its_covariance():
    idle = NonlinearConstraint(lambda x: x @ x, -np.inf, 1e3)
    free, result = (least_squares(growth(4), np.ones(4), constraints=given) for given in ((), idle))
    np.testing.assert_allclose(result.x, free.x, atol=1e-6)
    np.testing.assert_allclose(result.covariance, free.covariance, atol=0.01 * free.covariance.max())


def test_constraints_that_leave_one_point_leave_no_variance():
    result = least_squares(growth(2), [1, 1], constraints=NonlinearConstraint(lambda x: x, 0.5, 0.5))
    assert result.success and not result.covariance.any()


@pytest.mark.parametrize("n", [4, 15, 55])
def test_it_needs_fewer_evaluations_than_minimize(n):
    fun, x0 = growth(n), np.full(n, 0.4)
    fit = least_squares(fun, x0, constraints=ball(n))
    plain = fastdfo.minimize(lambda x: 0.5 * fun(x) @ fun(x), x0, constraints=ball(n))
    assert fit.success and fit.nfev <= plain.nfev
    assert fit.cost == pytest.approx(plain.fun, rel=1e-6)


@pytest.mark.parametrize(
    "keywords",
    [{"loss": "cauchy", "f_scale": 0.02}, {"batch_size": 4}, {"x_scale": [1, 10, 0.1]}, {"backend": "numpy"}],
    ids=str,
)
def test_it_goes_with_the_other_arguments(keywords):
    fun, bounds, scale = growth(3), ([0, 0, 0.6], [9, 9, 0.6]), keywords.get("f_scale")

    def cost(x):
        return 0.5 * np.sum(scale**2 * np.log1p((fun(x) / scale) ** 2) if scale else fun(x) ** 2)

    result = least_squares(fun, np.ones(3), bounds=bounds, constraints=ball(3), **keywords)
    plain = fastdfo.minimize(cost, result.x, bounds=np.transpose(bounds), constraints=ball(3))
    assert result.success and result.cost == pytest.approx(plain.fun, rel=1e-6)
    assert result.jac.shape == (12, 3) and not result.covariance[2].any()


def test_the_function_may_return_the_constraints_beside_the_residuals():
    fun, paired = growth(3), NonlinearConstraint(None, -np.inf, 1.5)
    result = least_squares(lambda x: (fun(x), x @ x), np.ones(3), constraints=paired)
    np.testing.assert_array_equal(result.x, least_squares(fun, np.ones(3), constraints=ball(3)).x)


def test_failures_are_avoided():
    fun = growth(3)
    whole = least_squares(fun, np.full(3, 0.2), constraints=ball(3))
    result = least_squares(lambda x: fun(x) if x @ x < 1.6 else np.nan, np.full(3, 0.2), constraints=ball(3))
    assert result.success and result.cost == pytest.approx(whole.cost, rel=1e-6)


@pytest.mark.parametrize("constraint", [ball(3), LinearConstraint(np.ones(3), 2, 2)], ids=["ball", "sum"])
def test_a_journal_resumes_it(tmp_path, constraint):
    given = {"x0": np.ones(3), "constraints": constraint}
    whole = least_squares(growth(3), **given)
    least_squares(growth(3), **given, journal=tmp_path / "run", maxfev=9)
    calls = []
    resumed = least_squares(lambda x: calls.append(x) or growth(3)(x), **given, journal=tmp_path / "run")
    assert len(calls) == whole.nfev - 9
    np.testing.assert_array_equal(resumed.covariance, whole.covariance)
    np.testing.assert_array_equal(fastdfo.read_journal(tmp_path / "run").outputs, whole.history.outputs)
    with pytest.raises(fastdfo.JournalError, match="a fit with constraints"):
        least_squares(growth(3), np.ones(3), journal=tmp_path / "run")


@pytest.mark.parametrize("is_split", [False, True])
def test_it_goes_on_from_known_points(is_split):
    first = least_squares(growth(3), np.ones(3), constraints=ball(3))
    X, table = first.history.x, first.history.outputs
    known = (X, table[:, :-1], table[:, -1]) if is_split else (X, table)
    again = least_squares(growth(3), np.ones(3), constraints=ball(3), known=known)
    assert again.success and np.allclose(again.history.x[0], first.x, atol=0.02)
    assert again.cost == pytest.approx(first.cost, rel=1e-6)


def test_ask_and_tell_runs_it_too():
    optimizer = fastdfo.Optimizer.least_squares(np.ones(3), constraints=ball(3))
    while not optimizer.done:
        points = optimizer.ask()
        optimizer.tell([growth(3)(x) for x in points])
    np.testing.assert_array_equal(
        optimizer.result.x, least_squares(growth(3), np.ones(3), constraints=ball(3)).x
    )


def test_constraints_that_cannot_be_met_are_no_success():
    result = least_squares(growth(2), [1, 1], constraints=NonlinearConstraint(lambda x: x @ x, -np.inf, -1))
    assert not result.success and result.maxcv >= 1
