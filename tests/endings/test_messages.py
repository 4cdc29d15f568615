"""What a run says of bad data and broken limits, and what it returns when it is stopped."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import fastdfo
from fastdfo.run.least_squares import fields


def test_a_residual_that_is_always_nan_is_named_at_once():
    times, calls = np.linspace(0, 5, 30), []

    def residuals(p):
        calls.append(p)
        return np.where(np.arange(30) == 17, np.nan, p[0] * np.exp(-0.7 * times) - p[1])

    with pytest.warns(RuntimeWarning, match="Residual 17 has been NaN"):
        fit = fastdfo.least_squares(residuals, [1, 1], maxfev=5)
    assert len(calls) == 5 and "Residual 17" in fit.message


def test_a_covariance_that_no_machine_holds_is_refused_before_the_first_call():
    with pytest.raises(ValueError, match="covariance of 1,000,000 parameters"):
        fastdfo.least_squares(pytest.fail, np.zeros(10**6), covariance=True)


def test_a_covariance_that_runs_out_of_memory_does_not_lose_the_fit(monkeypatch):
    def run_out(*_):
        raise MemoryError

    monkeypatch.setattr(fields, "invert_gram", run_out)
    fit = fastdfo.least_squares(lambda x: np.r_[x - 1, x.sum()], np.zeros(2))
    assert fit.success and fit.covariance is None and "memory" in fit.message


def test_the_message_names_the_broken_limits():
    limits = NonlinearConstraint(lambda x: [x @ x, x @ x], -np.inf, [9, -1])
    result = fastdfo.minimize(np.sum, [1.0, 1.0], constraints=limits)
    assert result.status is fastdfo.Status.INFEASIBLE
    assert "value 1 of" in result.message and "value 0" not in result.message


@pytest.mark.parametrize("side", [-np.inf, 4.0], ids=["inequality", "equality"])
@pytest.mark.parametrize("budget", [80, 120, 160])
def test_a_run_that_is_stopped_has_a_recent_feasible_point(side, budget):
    def chain(x):
        return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)

    limit = NonlinearConstraint(lambda x: np.sum(x**4) + x @ x, side, 4.0)
    result = fastdfo.minimize(chain, np.full(10, -0.1), constraints=limit, maxfev=budget)
    (where,) = np.nonzero((result.history.x == result.x).all(axis=1))
    assert result.maxcv <= 1e-8 and where[0] > budget - 60
