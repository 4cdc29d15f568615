import numpy as np
import pytest
from pytest import approx

from fastdfo import Status, minimize_scalar
from fastdfo.methods.catalogue import SCALAR_METHODS

every_method = pytest.mark.parametrize("method", SCALAR_METHODS)

SOLVABLE = {
    "fails at the first points": (lambda x: np.nan if x < 4 else (x - 4.5) ** 2, {"bounds": (-5, 5)}, 4.5),
    "fails far round the start": (lambda x: np.inf if x < 40 else (x - 45) ** 2, {}, 45),
    "fails beyond the minimum": (lambda x: np.nan if x < 0.2 else x, {"bounds": (-1, 1)}, 0.2),
    "penalty": (lambda x: 1e300 if x < 4 else (x - 4.5) ** 2, {"bounds": (-5, 5)}, 4.5),
    "far minimum": (lambda x: (x - 1e17) ** 2, {}, 1e17),
    "far start": (lambda x: (x - 1) ** 2, {"bracket": (1e17, 2e17)}, 1),
    "tiny interval": (lambda x: np.cosh(1e12 * x - 3), {"bounds": (0, 1e-11)}, 3e-12),
    "tiny values": (lambda x: 1e-200 * (x - 3) ** 2, {}, 3),
    "kink": (lambda x: abs(x - 0.7), {}, 0.7),
    "kink just below zero": (lambda x: abs(x - 0.7) - 1e-9, {}, 0.7),
    "no curvature": (lambda x: (x - 0.3) ** 4, {}, 0.3),
    "maximum in the middle": (lambda x: -abs(x) if x < 0 else -x * x, {"bounds": (0, 2)}, 2),
    "needle on a plain": (lambda x: -np.exp(-4 * (x - 90) ** 2), {"bounds": (0, 100)}, 90),
    "tol=0": (lambda x: (x - 2) ** 2 + 1, {"tol": 0}, 2),
    "bounds an ulp apart": (lambda x: x, {"bounds": (1, 1 + 3e-16)}, 1),
}
UNBOUNDED = {
    "line": (lambda x: x, {}),
    "inflection": (lambda x: 1 + x**3, {"bracket": (2, 1)}),
    "slow fall": (lambda x: -np.log1p(x * x), {}),
    "-inf": (lambda x: -np.inf if x > 2 else -x, {"bounds": (0, 3)}),
    "odd pole": (lambda x: 1 / (x - 0.3), {"bounds": (-1, 1)}),
    "logarithmic pole": (lambda x: np.log(abs(x - 0.3)), {"bounds": (-1, 1)}),
}


@every_method
@pytest.mark.parametrize("case", SOLVABLE)
def test_hard_minima_are_found(method, case):
    fun, keywords, x = SOLVABLE[case]
    result = minimize_scalar(fun, method=method, **keywords)
    assert result.success and result.x == approx(x, rel=1e-6, abs=0)
    assert result.fun == np.nanmin(result.history.fun)


@every_method
@pytest.mark.parametrize("case", UNBOUNDED)
def test_a_fall_without_limit_is_no_success(method, case):
    fun, keywords = UNBOUNDED[case]
    with np.errstate(divide="ignore"):
        assert minimize_scalar(fun, method=method, **keywords).status == Status.UNBOUNDED


@every_method
def test_a_start_at_a_maximum_is_left(method):
    assert abs(minimize_scalar(np.cos, bounds=(-4, 4), method=method).x) == approx(np.pi)


@every_method
@pytest.mark.parametrize("seed", range(10))
def test_among_many_minima_the_result_is_one(method, seed):
    rng = np.random.default_rng(seed)
    frequencies, phases = rng.uniform(0.3, 6, (2, 4))

    def fun(x):
        return np.sin(frequencies * x + phases).sum()

    result = minimize_scalar(fun, bounds=(-9, 9), method=method)
    assert result.success
    assert all(result.fun <= fun(x) for x in np.clip([result.x - 1e-5, result.x + 1e-5], -9, 9))


@every_method
@pytest.mark.parametrize("bounds", [None, (0, 1)])
def test_functions_that_give_nothing_to_go_by(method, bounds):
    failed = minimize_scalar(lambda x: np.nan, method=method, bounds=bounds)
    assert failed.status == Status.ALL_FAILED and np.isnan(failed.fun) and failed.nfev < 100
    constant = minimize_scalar(lambda x: 2, method=method, bounds=bounds)
    assert constant.fun == 2 and "level" in constant.message


@every_method
@pytest.mark.parametrize("maxfev", [1, 2, 5])
def test_maxfev_is_a_hard_cap(method, maxfev):
    result = minimize_scalar(lambda x: abs(x - 7), method=method, maxfev=maxfev)
    assert (result.status, result.nfev, type(result.x)) == (Status.MAXFEV, maxfev, float)


@every_method
def test_noise_ends_near_the_minimum_and_is_not_taken_for_a_pole(method):
    rng = np.random.default_rng(0)
    result = minimize_scalar(lambda x: (x - 2) ** 2 + 1e-6 * rng.normal(), bounds=(0, 5), method=method)
    assert result.status == Status.CONVERGED and result.x == approx(2, abs=0.02)


@pytest.mark.parametrize("method", ["newton", "secant"])
@pytest.mark.parametrize("jac", [lambda x: np.nan, lambda x: 0, lambda x: 3 - x, lambda x: 1e300])
def test_a_wrong_jac_does_not_mislead(method, jac):
    assert minimize_scalar(lambda x: (x - 3) ** 2, method=method, jac=jac).x == approx(3)


@pytest.mark.parametrize(
    ("keywords", "error", "words"),
    [
        ({"method": "goldn"}, ValueError, "Did you mean 'golden'"),
        ({"bounds": (2, 1)}, ValueError, "low <= high"),
        ({"bounds": (0, np.nan)}, ValueError, "bounds"),
        ({"bounds": [(0, 1)]}, ValueError, "one pair"),
        ({"bounds": ("0", 1)}, TypeError, "bounds"),
        ({"bracket": 1}, ValueError, "two or three"),
        ({"bracket": (1, 1)}, ValueError, "differ"),
        ({"bracket": (0, np.inf)}, ValueError, "finite"),
        ({"bracket": (0, 2, 1)}, ValueError, "between"),
        ({"bracket": (0, 2), "bounds": (0, 1)}, ValueError, "outside bounds"),
        ({"tol": -1}, ValueError, "tol"),
        ({"maxfev": 0}, ValueError, "maxfev"),
        ({"callback": 1}, TypeError, "callback"),
        ({"x0": 1}, TypeError, "bracket"),
        ({"xtol": 1}, TypeError, "Did you mean 'tol'"),
        ({"method": "newton", "jac": 1}, TypeError, "jac"),
    ],
)
def test_wrong_arguments_are_refused_before_the_first_call(keywords, error, words):
    with pytest.raises(error, match=words):
        minimize_scalar(lambda x: pytest.fail("fun was called"), **keywords)


@pytest.mark.parametrize(("method", "name"), [("brent", "jac"), ("secant", "hess")])
def test_unused_derivatives_draw_a_warning(method, name):
    with pytest.warns(RuntimeWarning, match=f"ignores {name}"):
        minimize_scalar(abs, method=method, **{name: abs})


@pytest.mark.parametrize("returned", [None, "1", 1j, [1, 2]])
def test_a_wrong_value_is_shown(returned):
    with pytest.raises((TypeError, ValueError), match="fun returned"):
        minimize_scalar(lambda x: returned)


def test_an_error_in_fun_propagates_with_the_best_point():
    with pytest.raises(ZeroDivisionError) as caught:
        minimize_scalar(lambda x: -x if x < 2 else 1 // 0)
    assert "best point" in caught.value.__notes__[0]
