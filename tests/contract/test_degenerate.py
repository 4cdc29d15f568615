"""Functions with no minimum, or no single one, end with a status and without a warning."""

import math

import numpy as np
import pytest

from fastdfo import Status
from tests.contract.cases import ALL, ON_BOTH_BACKENDS, OTHERS, SOLVERS, bowl, over

FALLING = {
    "plane": lambda x: float(np.sum(x)),
    "dome": lambda x: -float(x @ x),
    "trough": lambda x: float(x[1:] @ x[1:] - x[0]),
    "exponential": lambda x: -float(np.exp(x[0])),
}
# The least value of each is 0.
SINGULAR = {
    "constant": lambda x: 0.0,
    "one-variable-matters": lambda x: (x[0] - 1) ** 2,
    "rank-one": lambda x: (np.mean(x) - 1) ** 2,
    "quartic": lambda x: np.sum((x - 1) ** 4),
    "flat-bottom": lambda x: max(bowl(x) - 1, 0.0) ** 2,
}


@over(ALL)
@pytest.mark.parametrize("calls", [0, 2, 7])
def test_minus_infinity_stops_the_run(case, calls):
    count = iter(range(10**9))
    result = case.checked(lambda x: -math.inf if next(count) == calls else bowl(x))
    assert (result.status, result.success, result.nfev) == (Status.UNBOUNDED, False, calls + 1)


@over(SOLVERS)
@pytest.mark.parametrize("name", FALLING)
def test_a_fall_without_limit_has_its_own_status(case, name):
    assert case.checked(FALLING[name], maxfev=None).status == Status.UNBOUNDED


@over([case for case in OTHERS if not case.needs_box])
@pytest.mark.parametrize("name", FALLING)
def test_a_fall_without_limit_is_never_a_success(case, name):
    assert not case.checked(FALLING[name], maxfev=600).success


@over(SOLVERS)
@pytest.mark.parametrize("name", SINGULAR)
def test_a_singular_hessian_is_solved(case, name):
    result = case.checked(SINGULAR[name], maxfev=None)
    assert result.fun < 1e-8
    assert result.success


@over(ON_BOTH_BACKENDS)
def test_a_singular_hessian_ends_cleanly(case):
    for fun in SINGULAR.values():
        case.checked(fun)


@over([case for case in ALL if not case.needs_box])
def test_a_constant_ends_before_the_budget(case):
    assert case.checked(lambda x: 7.0, maxfev=None).status != Status.MAXFEV


@over(ALL)
def test_a_tolerance_of_zero_ends_cleanly(case):
    for fun in (bowl, lambda x: float(x @ x), lambda x: 7.0):
        case.checked(fun, tol=0, maxfev=600)


@over(SOLVERS)
def test_a_tolerance_of_zero_ends_when_the_digits_run_out(case):
    result = case.checked(lambda x: 1 + bowl(x), tol=0, maxfev=None)
    assert result.fun - 1 < 1e-11
    assert result.status != Status.MAXFEV
