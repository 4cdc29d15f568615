"""Success means a minimum, for every local method."""

import numpy as np
import pytest
from scipy.optimize import rosen

from fastdfo import minimize
from fastdfo.methods.catalogue import LOCAL_METHODS

every_method = pytest.mark.parametrize("method", [method.name for method in LOCAL_METHODS])

# A function, a start and the minimum.
SOLVABLE = {
    "start at a maximum": (lambda x: (x @ x) ** 2 - x @ x, [0, 0], -1 / 4),
    "start at a saddle, level on the axes": (lambda x: x[0] * x[1] + (x @ x) ** 2, [0, 0], -1 / 16),
    "path into a saddle": (lambda x: x[0] ** 2 - x[1] ** 2 + x[1] ** 4, [1, 0], -1 / 4),
    "gradient below tol throughout": (lambda x: (x / 1e9 - 1) @ (x / 1e9 - 1), [0, 0], 0),
    "far start": (lambda x: (x - 1) @ (x - 1), [1e17, 1e17], 0),
    "rounded values": (lambda x: round(x @ x, 3), [3, 1], 0),
    "singular": (lambda x: (x.sum() - 1) ** 2, [1, 2, 3], 0),
    "one variable": (lambda x: np.cosh(x[0] - 2), [0], 1),
    "failing start": (lambda x: np.nan if x[0] < 0.01 else (x - 1) @ (x - 1), [0, 0], 0),
}
# A function, a start and the highest value at which to claim success.
TRAPS = {
    "inflection": (lambda x: x[0] ** 3 + x[1] ** 2, [1, 1], -np.inf),
    "slow fall": (lambda x: -np.log1p(x @ x), [1, 1], -np.inf),
    "falling trough": (lambda x: x.sum() + 10 * (x[0] - x[1]) ** 2, [1, 1], -np.inf),
    "pole": (lambda x: -1 / (x @ x), [1, 0.7], -np.inf),
    "tiny values": (lambda x: 1e-20 * rosen(x), [-1.2, 1], 1e-26),
    "large constant": (lambda x: 1e9 + rosen(x), [-1.2, 1], 1e9 + 1e-4),
    "tiny variables": (lambda x: rosen(1e6 * x), [-1.2e-6, 1e-6], 1e-6),
    "wall of failures": (lambda x: np.nan if x.sum() < 1 else x @ x, [3, 1], 0.5 + 1e-4),
}


@every_method
@pytest.mark.parametrize("case", SOLVABLE)
def test_solves(method, case):
    fun, x0, lowest = SOLVABLE[case]
    result = minimize(fun, x0, method=method)
    assert result.success and result.fun == pytest.approx(lowest, abs=1e-8)


@every_method
@pytest.mark.parametrize("case", TRAPS)
def test_claims_no_false_success(method, case):
    fun, x0, highest = TRAPS[case]
    with np.errstate(all="ignore"):
        result = minimize(fun, x0, method=method)
    assert not result.success or result.fun <= highest


@pytest.mark.parametrize("method", ["powell", "cg", "bfgs"])
def test_a_saddle_is_left_where_the_hessian_is_too_large_to_form(method):
    result = minimize(
        lambda x: x @ x - 3 * x[0] * x[1] + (x[:2] @ x[:2]) ** 2, [0, 0] + [1] * 28, method=method
    )
    assert result.success and result.fun == pytest.approx(-1 / 16)


@pytest.mark.parametrize("method", ["newton", "bfgs", "trust-region"])
def test_a_small_variable_with_a_steep_effect_converges(method):
    times = np.linspace(0, 300, 30)
    data = np.exp(-0.01 * times) + 0.01 * np.sin(times)
    result = minimize(
        lambda x: np.sum((x[0] * np.exp(-x[1] * times) - data) ** 2), [0.5, 0.02], method=method
    )
    assert result.success and result.x == pytest.approx([1, 0.01], rel=0.02)
