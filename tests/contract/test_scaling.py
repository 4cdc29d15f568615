"""Awkward sizes of x and f: the main methods solve them with no `x_scale`, and the rest end cleanly."""

import numpy as np
import pytest

from tests.contract.cases import (
    ALL,
    OTHERS,
    SOLVERS,
    SOLVERS_ON_BOTH_BACKENDS,
    Case,
    bowl,
    minimiser,
    over,
    start,
)

# For n variables: the start, and the size of each variable at the minimum.
SIZES = {
    "1e-6-beside-1e6": lambda n: (start(n) * np.resize([1e-6, 1e6], n), np.resize([1e-6, 1e6], n)),
    "graded": lambda n: (start(n) * np.logspace(-4, 4, n), np.logspace(-4, 4, n)),
    "all-tiny": lambda n: (start(n) * 1e-9, 1e-9),
    "all-huge": lambda n: (start(n) * 1e12, 1e12),
    "from-1e-14-and-5": lambda n: (np.resize([1e-14, 5.0], n), 1.0),
    "from-zero": lambda n: (np.zeros(n), 1.0),
    "from-zero-to-1e4": lambda n: (np.zeros(n), 1e4),
    "from-the-other-sign": lambda n: (-start(n), 1.0),
    "from-1e17": lambda n: (np.full(n, 1e17), 1.0),
    "one-from-1e17": lambda n: (np.append(1e17, start(n)[1:]), 1.0),
}


def scaled_problem(name, n):
    x0, size = SIZES[name](n)
    weights, centre = 1.0 + np.arange(n) % 3, minimiser(n)

    def ellipsoid(x):
        return float(weights @ (x / size - centre) ** 2)

    return (ellipsoid if "1e17" in name else lambda x: bowl(x / size)), x0, size


@over(SOLVERS_ON_BOTH_BACKENDS)
@pytest.mark.parametrize("name", SIZES)
def test_awkward_variables_are_solved(case, name):
    fun, x0, size = scaled_problem(name, case.n)
    result = case.checked(fun, x0, maxfev=None)
    assert result.x / size == pytest.approx(minimiser(case.n), abs=1e-4)
    assert result.success


@over([Case(method, 1) for method in ("auto", "quadratic", "subspace")])
def test_a_start_at_1e17_finds_a_minimum_at_1(case):
    result = case.checked(lambda x: (x[0] - 1) ** 2, 1e17, maxfev=None)
    assert result.success and result.x[0] == pytest.approx(1, abs=1e-6)


@over(SOLVERS)
def test_a_minimum_at_zero_is_a_success(case):
    result = case.checked(lambda x: bowl(x + minimiser(case.n)), maxfev=None)
    assert result.success and np.abs(result.x).max() < 1e-5


@over(SOLVERS)
@pytest.mark.parametrize(("factor", "offset"), [(1e-100, 0), (1e-12, 0), (1e12, 0), (1e100, 0), (1, -1e5)])
def test_the_units_of_f_do_not_matter(case, factor, offset):
    result = case.checked(lambda x: factor * bowl(x) + offset, maxfev=None)
    assert result.x == pytest.approx(minimiser(case.n), abs=1e-3)
    assert result.success


@over(OTHERS)
def test_the_other_methods_end_cleanly(case):
    for name in SIZES:
        fun, x0, _ = scaled_problem(name, case.n)
        case.checked(fun, x0, maxfev=150)


@over(ALL)
def test_x_scale_is_a_change_of_units(case):
    scale = 2.0 ** np.resize([-20, 20, 0], case.n)  # powers of two, so that no bit changes

    def run(scale):
        box = {"bounds": [(-4 * size, 4 * size) for size in scale]} if case.needs_box else {}
        return case.checked(lambda x: bowl(x / scale), case.x0 * scale, x_scale=scale, **box)

    assert np.array_equal(run(scale).history.x, run(np.ones(case.n)).history.x * scale)
