import math
import pickle

import numpy as np
import pytest
from pytest import approx
from scipy import optimize

from fastdfo import Interrupted, Status, minimize_scalar
from fastdfo.methods.catalogue import SCALAR_METHODS
from fastdfo.methods.classical.scalar.interval import parabola

every_method = pytest.mark.parametrize("method", SCALAR_METHODS)


def arctan(x):
    return x**3 * math.atan(x) - math.exp(x)


def arctan_slope(x):
    return 3 * x**2 * math.atan(x) + x**3 / (1 + x**2) - math.exp(x)


def bowl(x):
    return math.hypot(1, x - 7)


@every_method
@pytest.mark.parametrize(
    ("fun", "bounds", "x", "value"),
    [
        (lambda x: x**2 - 4, (-1, 3), 0, -4),
        (lambda x: x**4 - 3 * x**3 + x**2 - x, (-1, 3), 2.0665928, -6.0340544),
        (lambda x: math.sin(x) + x - x**3, (-2, 0), -0.7584813, -1.0099515),
        (arctan, (-1, 3), 0.9685393, -1.9350348),
        (lambda x: x**4 - 2 * x**2 + x - 5, (-2.5, 0), -1.1071599, -7.0561729),
        (lambda x: x**4 - 2 * x**2 + x - 5, (0.3, 2.5), 0.8375654, -5.0733418),
    ],
)
def test_worked_examples(method, fun, bounds, x, value):
    result = minimize_scalar(fun, bounds=bounds, method=method)
    assert result.status == Status.CONVERGED and result.method == method
    assert type(result.x) is float
    assert (result.x, result.fun) == approx((x, value), abs=2e-7)


@pytest.mark.parametrize(
    ("method", "nit", "most_nfev"),
    [("halving", 12, 25), ("golden", 18, 19), ("fibonacci", 16, 17), ("dichotomy", 13, 26)],
)
def test_counts_of_the_interval_methods(method, nit, most_nfev):
    result = minimize_scalar(arctan, bounds=(-1, 3), method=method, tol=1e-3)
    assert result.nit == nit < result.nfev <= most_nfev
    assert result.x == approx(0.9685393, abs=1e-3)


def test_fibonacci_starts_at_the_ratios_of_its_nineteenth_number():
    result = minimize_scalar(arctan, bounds=(-1, 3), method="fibonacci", tol=1e-3)
    assert result.history.x[:2, 0] == approx([-1 + 4 * 1597 / 4181, -1 + 4 * 2584 / 4181], abs=1e-14)


@pytest.mark.parametrize("jac", [None, arctan_slope])
def test_secant_takes_seven_steps(jac):
    result = minimize_scalar(arctan, bracket=(0.5, 1.5), method="secant", tol=1e-6, jac=jac)
    assert (result.nit, result.x) == (7, approx(0.9685393, abs=1e-6))


def test_one_parabolic_step_solves_a_quadratic():
    assert parabola(0, 1, 3, 6, 0, 0) == (1, 2)
    result = minimize_scalar(lambda x: 2 * x**2 - 8 * x + 6, bracket=(0, 1, 3), method="parabolic", maxiter=1)
    assert (result.x, result.fun, result.nfev) == (2, -2, 4)


@pytest.mark.parametrize("hess", [None, lambda x, c: 2])
def test_newton_uses_the_derivatives_given(hess):
    result = minimize_scalar(
        lambda x, c: (x - c) ** 2, 3, method="newton", jac=lambda x, c: 2 * (x - c), hess=hess
    )
    assert result.history.x[1, 0] == approx(3, abs=1e-9)
    assert result.njev >= 2 and result.nfev <= 5


@every_method
@pytest.mark.parametrize(
    "placing",
    [
        {},
        {"bracket": (9, 8)},
        {"bracket": (0, 5, 20)},
        {"bracket": (20, 5, 0)},
        {"bracket": (0, 1, 2)},
        {"bounds": (0, None)},
        {"bounds": (-np.inf, 8)},
        {"bounds": optimize.Bounds(0, 10)},
        {"bounds": (-1e308, 1e308)},
        {"bounds": (0, 10), "bracket": (0, 1)},
    ],
    ids=str,
)
def test_every_placing_directly_and_through_scipy(method, placing):
    result = minimize_scalar(bowl, method=method.upper(), **placing)
    assert result.success and result.x == approx(7, abs=1e-6)
    through = optimize.minimize_scalar(bowl, method=minimize_scalar, options={"method": method}, **placing)
    assert (through.x, through.nfev) == (result.x, result.nfev)


@every_method
@pytest.mark.parametrize(("bounds", "x"), [((0.1, 0.7), 0.7), ((9, None), 9), ((None, -3), -3), ((2, 2), 2)])
def test_a_minimum_on_a_bound_is_met_exactly_and_never_passed(method, bounds, x):
    result = minimize_scalar(bowl, bounds=bounds, method=method)
    assert result.success and result.x == x
    assert (bounds[0] or -np.inf) <= result.history.x.min() <= result.history.x.max() <= (bounds[1] or np.inf)


@every_method
def test_callback_sees_floats_and_can_stop_the_run(method):
    seen = []

    def stop_at_second(intermediate_result):
        if intermediate_result.nit == 2:
            raise StopIteration

    result = minimize_scalar(bowl, method=method, callback=seen.append)
    assert len(seen) == result.nit > 2 and {type(x) for x in seen} == {float}
    assert minimize_scalar(bowl, method=method, callback=stop_at_second).status == Status.CALLBACK


@every_method
def test_ctrl_c_gives_a_float_and_the_journal_resumes(method, tmp_path):
    calls = []

    def fun(x):
        calls.append(x)
        if len(calls) == 5:
            raise KeyboardInterrupt
        return bowl(x)

    keywords = {"method": method, "bracket": (1, 2), "journal": tmp_path / "run.journal"}
    with pytest.raises(Interrupted) as caught:
        minimize_scalar(fun, **keywords)
    assert type(caught.value.result.x) is float and caught.value.result.nfev == 4
    resumed, whole = minimize_scalar(fun, **keywords), minimize_scalar(bowl, method=method, bracket=(1, 2))
    assert (resumed.x, resumed.nfev, len(calls)) == (whole.x, whole.nfev, whole.nfev + 1)


def test_progress_disp_and_pickle(capsys):
    result = minimize_scalar(bowl, progress=True, disp=True, f_target=1.1)
    printed = capsys.readouterr()
    assert printed.err and "TARGET_REACHED" in printed.out
    assert pickle.loads(pickle.dumps(result)).x == result.x
