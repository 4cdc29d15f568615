"""No call lies outside the bounds, and the main methods find the minimum within them."""

import math

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import Bounds

from tests.contract.cases import (
    BOUNDED,
    SOLVERS_ON_BOTH_BACKENDS,
    assert_same_run,
    bowl,
    minimiser,
    over,
    valley,
)


def alternate(first, second):
    return np.where(np.arange(np.broadcast(first, second).size) % 2, second, first)


# The lower and upper bounds, given the start a and the minimiser b, which lies below it in every variable.
FINITE_BOXES = {
    "inactive": lambda a, b: (b - 1 / 3, a + 0.1),
    "barely-inactive": lambda a, b: (b - 1e-3, a + 0.1),
    "all-active": lambda a, b: (b + 0.3, a + 0.7),
    "half-active": lambda a, b: (alternate(b + 0.3, b - 1), a + 0.7),
    "start-in-the-far-corner": lambda a, b: (b - 0.1, a),
    "start-at-the-solution": lambda a, b: (a, a + 1),
    "start-outside": lambda a, b: (b - 1, alternate(b - 0.1, b + 0.7)),
    "some-tight": lambda a, b: (alternate(a - 1e-9, b - 1), a + 1e-9),
    "some-an-ulp-wide": lambda a, b: (alternate(np.nextafter(a, 0), b - 1), a),
    "some-fixed": lambda a, b: (alternate(a, b - 1), alternate(a, a + 1)),
    "vast": lambda a, b: (b - 1e20, a + 1e20),
}
BOXES = FINITE_BOXES | {
    "lower-only": lambda a, b: (alternate(b + 0.3, -math.inf), a + math.inf),
    "upper-only": lambda a, b: (b - math.inf, alternate(b - 0.3, a)),
}


def box(name, case):
    return Bounds(*BOXES[name](case.x0, minimiser(case.n)))


@over(BOUNDED)
def test_every_call_is_within_the_box_and_the_first_is_nearest_x0(case):
    for name in FINITE_BOXES if case.needs_box else BOXES:
        bounds = box(name, case)
        # A scale that is no power of two makes rounding errors at the bounds.
        for x_scale in (None, 0.3) if case.backend == "numba" else (None,):
            result = case.checked(bowl, bounds=bounds, x_scale=x_scale, maxfev=30 + 3 * case.n)
            assert np.array_equal(result.history.x[0], np.clip(case.x0, bounds.lb, bounds.ub))


@over(SOLVERS_ON_BOTH_BACKENDS)
@pytest.mark.parametrize("name", BOXES)
def test_the_minimum_within_the_box_is_found(case, name):
    bounds = box(name, case)
    inside = np.clip(minimiser(case.n), bounds.lb, bounds.ub)
    reference = scipy.optimize.minimize(bowl, inside, method="L-BFGS-B", bounds=bounds, tol=1e-14)
    result = case.checked(bowl, bounds=bounds, maxfev=None)
    assert result.fun <= reference.fun + 1e-7 * (1 + reference.fun)
    assert result.success


@over(SOLVERS_ON_BOTH_BACKENDS)
def test_a_plane_ends_in_the_corner(case):
    slopes = np.resize([1.0, -3.0, 0.2], case.n)
    result = case.checked(lambda x: slopes @ x, bounds=Bounds(-1.1, 3.3), maxfev=None)
    assert result.success and result.x == pytest.approx(np.where(slopes > 0, -1.1, 3.3), abs=1e-7)


@over(BOUNDED)
def test_bounds_may_fix_every_variable(case):
    fixed = case.x0 + 1
    result = case.checked(bowl, bounds=Bounds(fixed, fixed))
    assert result.success and result.nfev == 1 and np.array_equal(result.x, fixed)


@over([case for case in BOUNDED if case.backend == "numba"])
def test_every_form_of_bounds_gives_the_same_run(case):
    high = 4 if case.needs_box else math.inf
    expected = case.checked(valley, bounds=Bounds(np.zeros(case.n), np.full(case.n, high)), maxfev=30)
    pair = (0, 4 if case.needs_box else None)
    for bounds in (Bounds(0, high), [pair] * case.n, np.tile([0, high], (case.n, 1))):
        assert_same_run(case.minimize(valley, bounds=bounds, maxfev=30), expected)
