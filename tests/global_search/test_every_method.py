"""What the global methods promise beyond the common suite."""

import math

import numpy as np
import pytest

import fastdfo
from fastdfo import Status
from fastdfo.methods.catalogue import GLOBAL_METHODS

pytestmark = pytest.mark.parametrize("method", [method.name for method in GLOBAL_METHODS])

TRAP, LOWEST_AT = 0.8375654, -1.1071599
BIGGEST = np.finfo(float).max


def two_wells(x):
    return float(x[0] ** 4 - 2 * x[0] ** 2 + x[0] - 5 + np.sum((x[1:] - 0.5) ** 2))


@pytest.mark.parametrize(
    "bounds", [(-3, 3), (None, None), (-3, None), (None, 3), (-BIGGEST, BIGGEST), (-1e30, 1e30)], ids=str
)
def test_the_lower_well_is_found_whichever_bounds_are_missing(method, bounds):
    result = fastdfo.minimize(two_wells, [TRAP, 0], method=method, bounds=[bounds] * 2)
    assert result.success and result.x == pytest.approx([LOWEST_AT, 0.5], abs=1e-5)


@pytest.mark.parametrize("n", [1, 5, 15])
def test_the_defaults_finish_within_the_default_budget(method, n):
    result = fastdfo.minimize(two_wells, np.full(n, TRAP), method=method, bounds=[(-3, 3)] * n)
    assert result.success and np.abs(result.x[1:] - 0.5).max(initial=0) < 1e-5


def test_a_minimum_far_beyond_the_first_box_is_reached(method):
    result = fastdfo.minimize(lambda x: np.sum((x - 300) ** 2), [0, 0], method=method)
    assert result.x == pytest.approx([300, 300], rel=1e-6)


def test_initial_radius_widens_the_search_without_bounds(method):
    result = fastdfo.minimize(lambda x: two_wells(x / 100 + TRAP), [0], method=method, initial_radius=400)
    assert result.x / 100 + TRAP == pytest.approx([LOWEST_AT], abs=1e-5)


def test_the_bounds_give_the_variables_their_sizes(method):
    sizes = np.array([1e-6, 1e6])
    bounds = np.column_stack([-3 * sizes, 3 * sizes])
    result = fastdfo.minimize(lambda x: two_wells(x / sizes), TRAP * sizes, method=method, bounds=bounds)
    assert result.x / sizes == pytest.approx([LOWEST_AT, 0.5], abs=1e-5)


def test_a_minimum_in_a_corner_is_reached(method):
    result = fastdfo.minimize(lambda x: -(x @ x), [1, 1], method=method, bounds=[(-1, 3)] * 2)
    assert result.success and result.x == pytest.approx([3, 3], abs=1e-9)


@pytest.mark.parametrize("bad", [math.nan, 1e300])
def test_a_start_in_a_region_that_fails_is_left(method, bad):
    result = fastdfo.minimize(
        lambda x: bad if x[0] > 0 else two_wells(x), [2, 2], method=method, bounds=[(-3, 3)] * 2
    )
    assert result.success and result.x == pytest.approx([LOWEST_AT, 0.5], abs=1e-5)


def test_a_function_that_always_fails_ends_the_run(method):
    result = fastdfo.minimize(lambda x: math.nan, [0, 0], method=method, maxfev=10**6)
    assert result.status == Status.ALL_FAILED and result.nfev <= 1500


def test_noise_does_not_hide_the_lower_well(method):
    rng = np.random.default_rng(0)
    result = fastdfo.minimize(
        lambda x: two_wells(x) + 1e-3 * rng.normal(), [TRAP, 0], method=method, bounds=[(-3, 3)] * 2
    )
    assert result.success and result.x == pytest.approx([LOWEST_AT, 0.5], abs=0.1)


def test_the_local_searches_add_no_field_to_the_result(method):
    plain, result = (fastdfo.minimize(two_wells, [0], method=m, noise=1e-3) for m in ("nelder-mead", method))
    assert set(result) - set(plain) == ({"minima", "minima_fun"} if method == "multistart" else set())
