"""A fit's answers are SciPy's."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

from fastdfo import least_squares
from tests.least_squares.fits import DATA, SPOILT, START, TIMES, curve, decay, errors, rosenbrock

TIGHT = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15, "jac": "3-point"}
BOUNDS = {"free": (-np.inf, np.inf), "held": ([0, 0, -1], [2.2, 5, 5])}


def fourth_root(z):
    return np.array([4 * ((1 + z) ** 0.25 - 1), (1 + z) ** -0.75, -0.75 * (1 + z) ** -1.75])


@pytest.mark.parametrize("bounds", BOUNDS)
@pytest.mark.parametrize("loss", ["linear", "soft_l1", "huber", "cauchy", "arctan", fourth_root])
def test_each_loss_agrees_with_scipy(loss, bounds):
    options = {"loss": loss, "f_scale": 0.2, "bounds": BOUNDS[bounds]}
    ours = least_squares(decay, START, args=(SPOILT,), **options)
    theirs = optimize.least_squares(decay, START, args=(SPOILT,), **options, **TIGHT)
    assert ours.success
    assert ours.nfev < 100
    assert ours.cost == pytest.approx(theirs.cost, rel=1e-10)
    np.testing.assert_allclose(ours.x, theirs.x, rtol=1e-5)
    np.testing.assert_array_equal(ours.fun, decay(ours.x, SPOILT))
    np.testing.assert_array_equal(ours.active_mask, theirs.active_mask)
    np.testing.assert_allclose(ours.jac, theirs.jac, atol=1e-3)
    if loss == "linear":  # SciPy's errors grow with the outliers; test_coverage.py checks ours
        _, covariance = optimize.curve_fit(curve, TIMES, SPOILT, START, method="trf", **options, **TIGHT)
        np.testing.assert_allclose(ours.covariance, covariance, rtol=2e-3)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda r, rng: r + 1e-9 * rng.standard_normal(r.size),
        lambda r, rng: r + 1e-6 * rng.standard_normal(r.size),
        lambda r, rng: r + 1e-3 * rng.standard_normal(r.size),
        lambda r, rng: (r + DATA).astype(np.float32) - DATA,
        lambda r, rng: (r + DATA).round(4) - DATA,
    ],
    ids=["1e-9", "1e-6", "1e-3", "float32", "four-decimals"],
)
def test_the_standard_errors_survive_an_inexact_simulator(spoil):
    rng = np.random.default_rng(0)
    ours = least_squares(lambda x: spoil(decay(x), rng), START)
    x, covariance = optimize.curve_fit(curve, TIMES, DATA, START)
    assert ours.success
    assert (np.abs(ours.x - x) < 0.5 * errors(covariance)).all()
    np.testing.assert_allclose(errors(ours.covariance), errors(covariance), rtol=0.02)


@settings(max_examples=40)
@given(st.integers(1, 6), st.integers(1, 9), st.booleans(), st.sampled_from([1, 1, 4]), st.integers(0, 9999))
def test_a_linear_fit_in_any_units_has_its_exact_answer(n, m, is_bounded, batch_size, seed):
    rng = np.random.default_rng(seed)
    A, b, units = rng.standard_normal((m, n)), rng.standard_normal(m), 10 ** rng.uniform(-4, 4, n)
    lower, upper = rng.uniform(0.1, 1, (2, n)) * [[-1], [1]] * (1 if is_bounded else np.inf)
    bounds, x0 = (lower * units, upper * units), rng.uniform(-1, 1, n) * units
    result = least_squares(lambda x: A @ (x / units) - b, x0, bounds=bounds, batch_size=batch_size)
    exact = optimize.lsq_linear(A, b, (lower, upper), method="bvls", tol=1e-14)
    assert result.success
    assert result.cost == pytest.approx(exact.cost, rel=1e-9, abs=1e-14)
    assert ((bounds[0] <= result.history.x) & (result.history.x <= bounds[1])).all()
    np.testing.assert_allclose(result.jac * units, A, atol=1e-4)


@settings(max_examples=30)
@given(st.integers(1, 5), st.sampled_from(["linear", "soft_l1", "cauchy"]), st.integers(0, 9999))
def test_scipy_cannot_improve_on_a_nonlinear_fit(n, loss, seed):
    rng = np.random.default_rng(seed)
    A, b = rng.standard_normal((3 * n + 2, n)), rng.standard_normal(3 * n + 2)

    def fun(x):
        return np.append(np.sin(A @ x) + 0.1 * (A @ x) ** 2 - b, 0.1 * x)

    result = least_squares(fun, rng.standard_normal(n), loss=loss)
    polished = optimize.least_squares(fun, result.x, loss=loss, **TIGHT)
    assert result.success
    assert result.cost == result.history.fun.min() <= polished.cost * (1 + 1e-9)


def test_an_exact_fit_ends_at_zero_with_its_jacobian():
    result = least_squares(rosenbrock, [-1.2, 1.0])
    assert result.success
    assert result.nfev < 40
    np.testing.assert_allclose(result.x, 1, atol=1e-9)
    np.testing.assert_allclose(result.jac, [[-20, 10], [-1, 0]], atol=1e-3)


@pytest.mark.parametrize("fun", [lambda x: x @ x - 4, lambda x: [x @ x - 4, x[0] - x[1]]], ids=["m=1", "m=2"])
def test_fewer_residuals_than_parameters(fun):
    result = least_squares(fun, [1.0, 2.0, 3.0])
    assert result.success
    assert result.cost < 1e-16
    assert np.isinf(result.covariance).all()
    assert "do not determine" in result.message


@pytest.mark.parametrize(
    ("merged", "open_ones"),
    [(lambda x: x[0] * x[3], [0, 3]), (lambda x: x[0] + x[3], [0, 3]), (lambda x: x[0], [3])],
    ids=["product", "sum", "unused"],
)
@pytest.mark.parametrize("noise", [0.0, 1e-6])
def test_undetermined_parameters_are_named_and_spare_the_rest(merged, open_ones, noise):
    rng = np.random.default_rng(0)
    result = least_squares(
        lambda x: decay([merged(x), x[1], x[2]]) + noise * rng.standard_normal(DATA.size), [*START, 1.5]
    )
    expected = errors(optimize.curve_fit(curve, TIMES, DATA, START)[1]) * np.sqrt(37 / 36)
    assert result.success
    assert f"do not determine {', '.join(f'x[{i}]' for i in open_ones)}." in result.message
    assert np.isinf(errors(result.covariance)).nonzero()[0].tolist() == open_ones
    np.testing.assert_allclose(errors(result.covariance)[1:3], expected[1:], rtol=0.02)


def test_an_ill_conditioned_fit_is_still_determined():
    powers = np.vander(np.linspace(1, 2, 30), 6)
    data = np.random.default_rng(0).standard_normal(30)
    result = least_squares(lambda x: powers @ x - data, np.ones(6))
    inverse = np.linalg.pinv(powers)
    expected = np.linalg.norm(inverse, axis=1) * np.linalg.norm(powers @ inverse @ data - data) / np.sqrt(24)
    np.testing.assert_allclose(errors(result.covariance), expected, rtol=0.02)


def test_fixed_and_scaled_variables_keep_the_user_s_units():
    bounds = ([-9, 1.3, -9], [9, 1.3, 9])
    result = least_squares(decay, START, bounds=bounds, x_scale=[3.0, 7.0, 0.2])
    x, covariance = optimize.curve_fit(lambda t, height, base: curve(t, height, 1.3, base), TIMES, DATA)
    np.testing.assert_allclose(result.x[::2], x, rtol=1e-6)
    np.testing.assert_allclose(result.covariance[::2, ::2], covariance, rtol=1e-4)
    assert not result.jac[:, 1].any()
    assert not result.covariance[1].any()
    assert least_squares(decay, START, covariance=False).covariance is None
