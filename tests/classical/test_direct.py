import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from fastdfo import Status, minimize

VARIANTS = [
    ("nelder-mead", {}),
    ("nelder-mead", {"adaptive": True, "backend": "numpy"}),
    ("powell", {}),
    ("powell", {"drop": "oldest"}),
    ("coordinate", {}),
]
every_variant = pytest.mark.parametrize(("method", "options"), VARIANTS, ids=str)


@pytest.mark.parametrize("adaptive", [False, True])
def test_nelder_mead_makes_the_moves_that_scipy_makes(adaptive):
    x0, theirs = np.array([-1.2, 1.1, 0.4]), []
    options = {"initial_simplex": [x0, *(x0 + 0.5 * np.eye(3))], "maxfev": 150, "adaptive": adaptive}
    optimize.minimize(
        lambda x: theirs.append(x) or optimize.rosen(x), x0, method="Nelder-Mead", options=options
    )
    ours = minimize(
        optimize.rosen, x0, method="nelder-mead", initial_radius=0.5, maxfev=150, adaptive=adaptive
    )
    assert_allclose(ours.history.x, theirs, atol=1e-9)


@pytest.mark.parametrize("drop", ["largest", "oldest"])
def test_powell_example_takes_two_cycles(drop):
    A, b, seen = np.array([[4, 1], [1, 3]]), np.array([1, 2]), []
    result = minimize(
        lambda x: x @ A @ x / 2 - b @ x, [2, 1], method="powell", drop=drop, callback=seen.append
    )
    assert result.success
    assert_allclose([*seen[1], result.fun], [1 / 11, 7 / 11, -15 / 22], atol=1e-7)


@pytest.mark.parametrize("method", ["nelder-mead", "powell"])
def test_a_valley_that_leads_off_a_bound_is_followed(method):
    def cube(x):
        return (x[0] - 1) ** 2 + 100 * np.sum((x[1:] - x[:-1] ** 3) ** 2)

    result = minimize(cube, np.full(6, 0.5), method=method, bounds=[(0.2, 1.1)] * 6, maxfev=5000)
    assert result.fun < 1e-5 and (result.fun < 1e-8 or not result.success)


def test_coordinate_search_moves_one_variable_at_a_time():
    seen = []
    minimize(lambda x: x @ x + x[0] * x[1], [2, 4], method="coordinate", callback=seen.append)
    assert_allclose(seen[:2], [[-2, 1], [-0.5, 0.25]], atol=1e-9)


@every_variant
@pytest.mark.parametrize("seed", range(12))
def test_bounded_least_squares(method, options, seed):
    rng = np.random.default_rng(seed)
    n = 2 + seed % 4
    matrix, target = rng.normal(size=(n + 3, n)), 2 * rng.normal(size=n + 3)
    x0 = rng.choice([-0.5, 0.1, 1.0], n)
    best = optimize.lsq_linear(matrix, target, (-0.5, 1), method="bvls")
    result = minimize(
        lambda x: np.sum((matrix @ x - target) ** 2), x0, method=method, bounds=[(-0.5, 1)] * n, **options
    )
    assert result.status == Status.CONVERGED
    assert result.fun == pytest.approx(2 * best.cost, rel=1e-6)


@every_variant
@pytest.mark.parametrize(
    "fun", [lambda x: 3 * abs(x[0] - x[1]) + abs(x[0] + x[1]), lambda x: abs(x).max()], ids=["ridge", "max"]
)
def test_a_kink_that_no_axis_descends_is_followed(method, options, fun):
    result = minimize(fun, [2, 2], method=method, **options)
    assert result.success and result.fun < 1e-6


@pytest.mark.parametrize(
    ("method", "options"), [("nelder-mead", {"adaptive": "yes"}), ("powell", {"drop": 1})]
)
def test_wrong_options_are_refused_before_the_first_call(method, options):
    with pytest.raises(TypeError, match=next(iter(options))):
        minimize(lambda x: pytest.fail("fun was called"), [1, 1], method=method, **options)
