"""Multistart for fits, under constraints and in rounds."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import fastdfo

TIMES = np.linspace(0, 3, 40)
DATA = 1.3 * np.sin(7.0 * TIMES) + 0.05 * np.random.default_rng(0).standard_normal(40)
WAVE = {"x0": [1.0, 1.0], "bounds": ([0.1, 0.5], [3, 12]), "method": "multistart"}


def wave(x):
    return x[0] * np.sin(x[1] * TIMES) - DATA


def wells(x):
    """Four minima, near (±1, ±1), of which (-1, -1) is the lowest and (1, -1) the next."""
    return np.sum((x * x - 1) ** 2) + 0.1 * x[0] + 0.2 * x[1]


@pytest.mark.parametrize("batch_size", [1, 4, 32])
def test_a_fit_finds_the_frequency_that_a_local_one_misses(batch_size):
    assert abs(fastdfo.least_squares(wave, WAVE["x0"], bounds=WAVE["bounds"]).x[1] - 7) > 1
    result = fastdfo.least_squares(wave, **WAVE, batch_size=batch_size)
    local = fastdfo.least_squares(wave, [1.3, 7.0])
    assert result.success and len(result.minima) > 2
    np.testing.assert_allclose(result.minima[0], local.x, rtol=1e-6)
    np.testing.assert_allclose(result.minima_fun, [0.5 * wave(x) @ wave(x) for x in result.minima])
    np.testing.assert_allclose(result.covariance, local.covariance, atol=0.02 * local.covariance.max())


def test_a_fit_that_is_cut_short_has_the_covariance_of_its_leader():
    result = fastdfo.least_squares(wave, **WAVE, maxfev=300)
    local = fastdfo.least_squares(wave, result.x)
    assert not result.success
    np.testing.assert_allclose(result.covariance, local.covariance, atol=0.02 * local.covariance.max())


def test_a_fit_takes_constraints_too():
    result = fastdfo.least_squares(wave, **WAVE, constraints=NonlinearConstraint(np.prod, -np.inf, 7.0))
    assert result.success and abs(result.x[1] - 7) < 0.1 and result.x.prod() == pytest.approx(7)
    assert abs(result.x[::-1] @ result.covariance @ result.x[::-1]) < 1e-6 * result.covariance.max()


@pytest.mark.parametrize("batch_size", [1, 6])
@pytest.mark.parametrize(
    ("constraint", "expected"),
    [
        (LinearConstraint([1, 1], -0.5, np.inf), [1, -1]),
        (LinearConstraint([1, -1], 0, 0), [-1, -1]),
        (NonlinearConstraint(np.prod, -np.inf, -0.5), [1, -1]),
        (NonlinearConstraint(lambda x: x @ x, 2, 2), [-1, -1]),
    ],
    ids=["half-plane", "line", "hyperbola", "circle"],
)
def test_the_lowest_feasible_minimum_is_found(constraint, expected, batch_size):
    given = {"bounds": Bounds(-2, 2), "method": "multistart", "batch_size": batch_size}
    result = fastdfo.minimize(wells, [1.0, 1.0], constraints=constraint, **given)
    assert result.success and len(result.minima) >= 2
    np.testing.assert_allclose(result.x, expected, atol=0.05)
    np.testing.assert_allclose(result.minima[0], result.x, atol=1e-3)
    is_linear = isinstance(constraint, LinearConstraint)
    values = (
        result.history.x @ constraint.A[0] if is_linear else np.array([*map(constraint.fun, result.minima)])
    )
    assert (constraint.lb - 1e-7 <= values).all() and (values <= constraint.ub + 1e-7).all()


def test_no_feasible_point_is_no_success():
    impossible = NonlinearConstraint(lambda x: x @ x, -np.inf, -1)
    result = fastdfo.minimize(wells, [1.0, 1.0], constraints=impossible, method="multistart", starts=3)
    assert not result.success and len(result.minima) == 0


def test_rounds_are_fewer_with_a_batch_size():
    def rounds(batch_size):
        optimizer = fastdfo.Optimizer(
            [1.0, 1.0], bounds=Bounds(-2, 2), method="multistart", starts=16, batch_size=batch_size
        )
        count = 0
        while not optimizer.done:
            points = optimizer.ask()
            count += -(-len(points) // 8)
            optimizer.tell([wells(x) for x in points])
        np.testing.assert_allclose(optimizer.result.x, [-1, -1], atol=0.05)
        return count

    assert rounds(8) < 0.7 * rounds(1)


def test_the_lowest_end_is_verified():
    def kinked(x):
        return 10 * abs(x[1] - x[0] ** 2) + (1 - x[0]) ** 2 + 3 * abs(x[2] - x[1])

    result = fastdfo.minimize(
        kinked, [-1, 0.5, 0], bounds=Bounds(-2, 2), method="multistart", starts=2, maxfev=10_000
    )
    assert result.success and result.fun < 1e-5 and result.minima_fun[0] == result.fun
