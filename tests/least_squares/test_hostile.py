"""What holds for every method holds for a fit."""

import numpy as np
import pytest

from fastdfo import Status, least_squares
from tests.least_squares.fits import START, decay, rosenbrock

BEST = least_squares(decay, START, backend="numpy")
HOLES = {
    "start": lambda x: (x == START).all(),
    "probes": lambda x: (x != START).sum() == 1 and (x >= START).all(),
    "half-space": lambda x: x[0] + x[1] > 3.9,
    "round the start": lambda x: x[0] < 1.2,
    "by chance": lambda x: hash(tuple(x)) % 5 == 0,
}


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e300, 1e10, 30.0])
@pytest.mark.parametrize("hole", HOLES)
@pytest.mark.parametrize("batch_size", [1, 4])
def test_failures_and_penalties_are_stepped_round(hole, bad, batch_size):
    result = least_squares(
        lambda x: np.full(40, bad) if HOLES[hole](x) else decay(x), START, batch_size=batch_size
    )
    assert result.success
    assert result.cost == pytest.approx(BEST.cost, rel=1e-8)
    assert result.nfev < 250


def test_a_minimum_against_a_wall_of_failures():
    result = least_squares(lambda x: np.nan if x[0] + x[1] > 1 else x - 2, [0.0, -1.0])
    np.testing.assert_allclose(result.x, 0.5, atol=1e-3)


def test_one_infinite_residual_fails_under_a_bounded_loss():
    result = least_squares(lambda x: [np.inf, x[0]], [1.0], loss="arctan")
    assert result.status is Status.ALL_FAILED
    assert np.isnan(result.cost)
    assert result.jac is result.covariance is None


@pytest.mark.parametrize("maxfev", range(1, 9))
def test_the_budget_holds_and_the_best_point_is_kept(maxfev):
    result = least_squares(decay, START, maxfev=maxfev)
    assert (result.nfev, result.status) == (maxfev, Status.MAXFEV)
    assert result.cost == result.history.fun.min()
    np.testing.assert_array_equal(result.history.x[0], START)
    np.testing.assert_array_equal(result.fun, decay(result.x))


@pytest.mark.parametrize(
    ("fun", "x0", "answer"),
    [
        (lambda x: rosenbrock(x / [1e-6, 1e6]), [-1.2e-6, 1e6], [1e-6, 1e6]),
        (lambda x: x - [1, 2], [1e-14, 5.0], [1, 2]),
        (lambda x: x / 1e17 - 3, [1e17], [3e17]),
        (lambda x: x - 3, [1e17], [3]),
        (lambda x: 1e-100 * rosenbrock(x), [-1.2, 1.0], [1, 1]),
        (lambda x: 1e100 * rosenbrock(x), [-1.2, 1.0], [1, 1]),
        (lambda x: rosenbrock(x - 1e4), [1e4 - 1.2, 1e4 + 1], [1e4 + 1, 1e4 + 1]),
        (lambda x: [x[0] - 1e6, x[1] - 2e-6, x[0] * x[1] - 2], [1.0, 1.0], [1e6, 2e-6]),
        (lambda x: [1e4 * x[0] * x[1] - 1, np.exp(-x).sum() - 1.0001], [0.0, 1.0], [1.0981593e-5, 9.1061467]),
        (lambda x: x - [1, 2], [1 + 1e-9, 2.0], [1, 2]),
        (lambda x: x - [1, 2], [1.0, 2.0], [1, 2]),
    ],
)
def test_any_size_of_variable_or_residual(fun, x0, answer):
    result = least_squares(fun, x0)
    assert result.success
    assert result.nfev < 200
    np.testing.assert_allclose(result.x, answer, rtol=1e-6)


@pytest.mark.parametrize(
    ("fun", "x0", "cost"),
    [
        (lambda x: [x[0] * x[1] - 1], [0.0, 0.0], 0.0),
        (lambda x: [x[0] - 1, x[1] ** 2 - 1], [0.0, 0.0], 0.0),
        (lambda x: [x[0] * x[1] + 1, x[2] - 1], [0.0, 0.0, 0.0], 0.0),
        (lambda x: [x[0] + x[1] - 1, x[0] * x[1] + 2], [2.0, 2.0], 0.0),
        (lambda x: np.floor(x) - [3, -2], [10.5, 10.5], 0.0),
        (lambda x: [np.floor(x[0]) - 3, x[1] - 1, 1], [10.5, 10.5], 0.5),
        (lambda x: [1 + 10 * abs(x[0] - x[1] ** 2) + (x[1] - 1) ** 2], [2.0, -1.0], 0.5),
    ],
    ids=["flat saddle", "hump", "hidden saddle", "symmetry", "stairs", "one stair", "kink"],
)
def test_success_is_only_at_a_minimum(fun, x0, cost):
    result = least_squares(fun, x0)
    assert result.cost == pytest.approx(cost, abs=1e-5) or (len(result.fun) == 1 and not result.success)


@pytest.mark.parametrize("backend", ["numba", "numpy"])
@pytest.mark.parametrize(
    "fun",
    [lambda x: [1.0, 2.0], lambda x: [0.0], lambda x: [x.sum(), 1], rosenbrock, lambda x: x**2, np.exp],
    ids=["constant", "zero", "singular", "exact", "double root", "asymptote"],
)
def test_degenerate_fits_end_with_a_status(fun, backend):
    result = least_squares(fun, [1.0, 2.0], tol=0, maxfev=150, backend=backend)
    assert result.status in (Status.CONVERGED, Status.NOISE_LIMIT, Status.MAXFEV)
    assert result.cost <= result.history.fun[0]


@pytest.mark.parametrize("is_told", [False, True])
@pytest.mark.parametrize("batch_size", [1, 4])
def test_noise_is_found_and_ends_the_run(is_told, batch_size):
    rng, level = np.random.default_rng(1), 3e-3 * np.sqrt(2 * BEST.cost)
    result = least_squares(
        lambda x: decay(x) + 3e-3 * rng.standard_normal(40),
        START,
        noise=level if is_told else None,
        batch_size=batch_size,
    )
    assert result.status is Status.NOISE_LIMIT
    assert level / 3 < result.noise < 3 * level
    assert 0.5 * np.sum(decay(result.x) ** 2) < BEST.cost + 3 * level


def test_an_exact_fit_finds_no_noise():
    assert (BEST.status, BEST.noise) == (Status.CONVERGED, 0.0)


def test_a_long_fit_keeps_the_probes_of_a_linear_parameter_near():
    def winding(x):
        return np.append(30 * (x[1:] - np.sin(x[:-1])), 1e-3 * (x[0] - 1e6))

    result = least_squares(winding, np.zeros(5), maxfev=2000)
    assert result.nfev == 2000
    assert np.abs(result.history.x[:, -1]).max() < 100
