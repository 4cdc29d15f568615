"""Failed evaluations and huge penalties: the main methods step round them, and the rest end cleanly."""

import math

import numpy as np
import pytest

from fastdfo import Status
from tests.contract.cases import (
    ALL,
    ON_BOTH_BACKENDS,
    OTHERS,
    SOLVERS,
    SOLVERS_ON_BOTH_BACKENDS,
    bowl,
    minimiser,
    over,
    scatter,
    start,
)

norm = np.linalg.norm

# Where f fails, given the start a and the minimiser b, which lies below it in every variable.
REGIONS = {
    "at-the-start": lambda x, a, b: (x == a).all(),
    "round-the-start": lambda x, a, b: norm(x - a) < 0.3,
    "start-in-a-half-space": lambda x, a, b: x[0] > a[0] - 0.1,
    "start-in-a-corner": lambda x, a, b: (x > a).any(),
    "on-the-axes-of-the-start": lambda x, a, b: np.count_nonzero(x != a) == 1 and norm(x - a) < 3,
    "wall-behind-the-minimum": lambda x, a, b: x[0] < b[0] - 0.01,
    "slanted-wall-behind-the-minimum": lambda x, a, b: np.mean(x - b) < -0.01,
    "obstacle-on-the-way": lambda x, a, b: norm(x - (a + b) / 2) < 0.15 * norm(a - b),
    "outside-a-ball": lambda x, a, b: norm(x - (a + b) / 2) > 0.55 * norm(a - b),
    "one-point-in-ten": lambda x, a, b: scatter(x) < 0.1,
}
regions = pytest.mark.parametrize("region", REGIONS)


def failing(region, n, value):
    fails, a, b = REGIONS[region], start(n), minimiser(n)
    return lambda x: value if fails(x, a, b) else bowl(x)


def assert_solved(result):
    assert result.x == pytest.approx(minimiser(result.x.size), abs=1e-4)
    assert result.success


@over(SOLVERS_ON_BOTH_BACKENDS)
@regions
def test_the_run_steps_round_failures(case, region):
    assert_solved(case.checked(failing(region, case.n, math.nan), maxfev=None))


@over(SOLVERS)
@regions
@pytest.mark.parametrize("penalty", [1e300, 1e10, 1e5], ids=["1e300", "1e10", "1e5"])
def test_a_penalty_does_not_wreck_the_model(case, region, penalty):
    assert_solved(case.checked(failing(region, case.n, penalty), maxfev=None))


@over(SOLVERS)
def test_a_penalty_that_grows_with_the_violation(case):
    wall = minimiser(case.n) - 0.01
    assert_solved(case.checked(lambda x: bowl(x) + 1e100 * np.maximum(wall - x, 0).sum(), maxfev=None))


@over(SOLVERS)
@pytest.mark.parametrize("first", [0, 1], ids=["with-x0", "after-x0"])
def test_the_whole_start_up_may_fail(case, first):
    calls = iter(range(10**9))
    outage = range(first, case.n + 2)
    assert_solved(case.checked(lambda x: math.nan if next(calls) in outage else bowl(x), maxfev=None))


@over(SOLVERS)
def test_a_logarithm_defines_the_domain(case):
    b = minimiser(case.n) / 10
    result = case.checked(lambda x: np.sum(x / b - np.log(x / b) - 1), maxfev=None)
    assert result.success and result.x == pytest.approx(b, rel=1e-3)


@over(SOLVERS)
def test_a_minimum_on_the_edge_of_the_failures_is_approached(case):
    b = minimiser(case.n)
    result = case.checked(lambda x: math.nan if x[0] < b[0] + 0.5 else np.sum((x - b) ** 2), maxfev=None)
    assert result.fun - 0.25 < 0.01 * np.sum((case.x0 - b) ** 2)


@over(OTHERS)
@pytest.mark.parametrize("value", [math.nan, 1e300], ids=["nan", "1e300"])
def test_the_other_methods_end_cleanly(case, value):
    for region in REGIONS:
        case.checked(failing(region, case.n, value), maxfev=150)


@over(ON_BOTH_BACKENDS)
def test_nan_and_inf_are_the_same_failure(case):
    runs = [case.checked(failing("one-point-in-ten", case.n, value)) for value in (math.nan, math.inf)]
    assert np.array_equal(runs[0].history.x, runs[1].history.x)


@over(ALL)
@pytest.mark.parametrize("value", [math.nan, math.inf])
def test_failure_everywhere_is_reported(case, value):
    result = case.checked(lambda x: value)
    assert (result.status, result.success) == (Status.ALL_FAILED, False)
    assert "NaN" in result.message


@over(ON_BOTH_BACKENDS)
def test_only_x0_is_finite(case):
    x0 = case.x0
    assert case.checked(lambda x: 1.0 if (x == x0).all() else math.nan).fun == 1.0
