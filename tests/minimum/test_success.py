"""Success means a minimum: not a kink on the way down, a saddle or a step."""

import numpy as np
import pytest
from scipy.optimize import Bounds

import fastdfo
from benchmarks.problems import in_mixed_units, rough
from fastdfo import Status
from fastdfo.methods.interpolation import value as quadratic
from fastdfo.methods.quasi_newton import subspace
from fastdfo.methods.verify.verifier import Verifier
from fastdfo.protocol import Method

EVERY_KIND = [make for makers in rough.KINDS.values() for make in makers]


def share_left(problem, least, **keywords):
    """The result, and the share of the possible gain that it left."""
    result = fastdfo.minimize(
        problem.fun, problem.x0, bounds=problem.box and Bounds(*problem.box), **keywords
    )
    return result, (result.fun - least) / (result.history.fun[0] - least)


@pytest.mark.parametrize("make", EVERY_KIND)
@pytest.mark.parametrize("is_bounded", [False, True])
@pytest.mark.parametrize(("n", "batch_size"), [(3, 1), (6, 1), (5, 4)])
def test_few_variables_reach_the_minimum(make, is_bounded, n, batch_size):
    result, left = share_left(*make(n, is_bounded), batch_size=batch_size)
    assert left < 1e-5
    assert result.success or result.status is Status.STALLED


@pytest.mark.parametrize("make", EVERY_KIND)
@pytest.mark.parametrize("is_bounded", [False, True])
def test_many_variables_come_close_and_claim_no_more(make, is_bounded):
    result, left = share_left(*make(18, is_bounded))
    assert left < (1e-3 if result.success else 1e-2)


@pytest.mark.parametrize("make", [rough.lasso, *rough.KINDS["Saddles"], *rough.KINDS["Staircases"]])
def test_many_variables_in_mixed_units(make):
    problem, least = make(30, False)
    result, left = share_left(in_mixed_units({"": problem})[""], least)
    assert result.success and left < 1e-5


def test_the_message_says_that_the_minimum_is_on_a_kink():
    result = fastdfo.minimize(lambda x: abs(x[0] - x[1] ** 2) + 0.1 * (x[0] - 4) ** 2, [0.3, 1.0])
    assert result.success and "kink" in result.message
    assert result.x == pytest.approx([4, 2], abs=1e-2)


def test_a_kink_that_cannot_be_followed_is_no_success(monkeypatch):
    def give_up(verifier):
        return False
        yield

    monkeypatch.setattr(Verifier, "_follow", give_up)
    result, _ = share_left(*rough.absolute_errors(4, False))
    assert result.status is Status.STALLED and "kink" in result.message


@pytest.mark.parametrize("step", [1.0, 0.25, 7.0])
def test_a_rounded_argument_goes_down_its_stairs(step):
    result = fastdfo.minimize(lambda x: (np.round(x[0] / step) - 10) ** 2, [1.0])
    assert result.success and result.fun == 0


@pytest.mark.parametrize(("n", "unchecked"), [(2, quadratic), (8, quadratic), (30, subspace)])
def test_the_check_of_a_smooth_minimum_costs_two_probes_of_each_variable(n, unchecked):
    def fun(x):
        return np.sum(np.arange(1, n + 1) * np.cosh(x - np.cos(np.arange(n)))) + x.sum() ** 2

    x0 = np.linspace(1, 2, n)
    extra = (
        fastdfo.minimize(fun, x0).nfev - fastdfo.minimize(fun, x0, method=Method("", unchecked.solve)).nfev
    )
    assert 0 < extra <= 2 * n + 6


def test_under_slight_noise_the_message_calls_fun_lucky():
    rng = np.random.default_rng(0)
    result = fastdfo.minimize(lambda x: x @ x + 1e-4 * rng.normal(), [1.0, 2.0])
    assert result.status is Status.NOISE_LIMIT and "luckiest" in result.message


@pytest.mark.parametrize("n", [2, 3])
def test_a_check_that_lands_in_a_lower_valley_is_followed_there(n):
    """The result is the run's lowest point, whichever part asked for it."""

    def wavy(x):
        return np.sum(np.sin(A @ x + phases) ** 2) + 0.01 * x @ x

    rng = np.random.default_rng(n)
    for _ in range(60):
        A, phases = 5 * rng.standard_normal((2 * n, n)), rng.uniform(0, 6, 2 * n)
        result = fastdfo.minimize(wavy, 5 * rng.standard_normal(n), batch_size=8)
        slopes = A.T @ np.sin(2 * (A @ result.x + phases)) + 0.02 * result.x
        assert result.success
        assert np.abs(slopes).max() < 1e-2
