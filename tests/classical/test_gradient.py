import numpy as np
import pytest
import scipy.optimize
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import rosen, rosen_der, rosen_hess

from fastdfo import Status, minimize
from fastdfo.methods.classical.gradient.model_steps import cauchy_point, dogleg, made_positive

A, B = np.array([[4.0, 1.0], [1.0, 3.0]]), np.array([1.0, 2.0])
FAST = [
    ("newton", {}),
    ("newton", {"indefinite": "gradient", "line_search": "exact"}),
    ("cg", {}),
    ("cg", {"formula": "fletcher-reeves"}),
    ("dfp", {}),
    ("bfgs", {}),
    ("bfgs", {"line_search": "exact", "backend": "numpy"}),
    ("trust-region", {}),
    ("trust-region", {"indefinite": "gradient", "max_radius": 0.5, "accept_ratio": 0}),
]


def ellipse(x):
    return 2 * x[0] ** 2 + 3 * x[1] ** 2


def ellipse_jac(x):
    return np.array([4, 6]) * x


def iterates(fun, x0, **keywords):
    seen = []
    return minimize(fun, x0, callback=seen.append, **keywords), np.array(seen)


@pytest.mark.parametrize("jac", [None, ellipse_jac])
def test_fixed_step_example(jac):
    result, seen = iterates(ellipse, [6, 6], method="steepest-descent", step_size=0.2, tol=1e-3, jac=jac)
    assert result.success and result.nit == 7
    assert_allclose(seen, [[6 * 0.2**k, 6 * (-0.2) ** k] for k in range(1, 8)], atol=1e-6)


def test_a_fixed_step_that_is_too_long_is_named():
    result = minimize(ellipse, [6, 6], method="steepest-descent", step_size=0.5)
    assert result.status == Status.STALLED and "step_size" in result.message


@pytest.mark.parametrize("line_search", ["parabolic", "exact"])
def test_line_search_example(line_search):
    result, seen = iterates(ellipse, [6, 6], method="steepest-descent", line_search=line_search)
    assert_allclose(seen[0], 6 - 13 / 70 * np.array([24, 36]), atol=1e-6)
    assert_allclose(seen[0], [1.5428571, -0.6857143], atol=1e-6)
    assert result.success and result.fun < 1e-12


def test_exact_line_search_leaves_no_slope_along_the_step():
    _, (x,) = iterates(rosen, [-1, 2], method="cg", line_search="exact", jac=rosen_der, maxiter=1)
    step, gradient = x - [-1, 2], rosen_der(x)
    assert abs(step @ gradient) < 1e-5 * np.linalg.norm(step) * np.linalg.norm(gradient)


@pytest.mark.parametrize("exact", [False, True])
def test_newton_example_is_unbounded_along_its_direction(exact):
    derivatives = {
        "jac": lambda x: [12 * x[0] ** 2 + 2 * x[1] ** 4, 8 * x[0] * x[1] ** 3],
        "hess": lambda x: [[24 * x[0], 8 * x[1] ** 3], [8 * x[1] ** 3, 24 * x[0] * x[1] ** 2]],
    }
    result = minimize(
        lambda x: 4 * x[0] ** 3 + 2 * x[0] * x[1] ** 4,
        [1, 1],
        method="newton",
        **derivatives if exact else {},
    )
    assert result.status == Status.UNBOUNDED
    assert_allclose(result.history.x[1 if exact else 6] - 1, [-0.53125, -0.15625], atol=1e-4)


@pytest.mark.parametrize("line_search", ["parabolic", "exact"])
@pytest.mark.parametrize("method", ["cg", "dfp", "bfgs"])
def test_quadratic_example_takes_two_steps(method, line_search):
    result, seen = iterates(lambda x: x @ A @ x / 2 - B @ x, [2, 1], method=method, line_search=line_search)
    assert result.success and result.nit == 2
    assert_allclose([*seen[1], result.fun], [1 / 11, 7 / 11, -15 / 22], atol=1e-6)


@pytest.mark.parametrize(
    ("method", "options"), [("cg", {}), ("cg", {"formula": "fletcher-reeves"}), ("dfp", {}), ("bfgs", {})]
)
def test_n_exact_searches_solve_a_quadratic(method, options):
    weights = np.arange(1.0, 7) ** 2
    keywords = {"method": method, "jac": lambda x: 2 * weights * x, "line_search": "exact", **options}
    _, seen = iterates(lambda x: weights @ x**2, np.ones(6), **keywords)
    assert abs(seen[4]).max() > 1e-3 and abs(seen[5]).max() < 1e-7


def test_newton_solves_a_distant_quadratic_in_one_step():
    _, seen = iterates(
        lambda x: ellipse(x - 1000), [0, 0], method="newton", jac=lambda x: ellipse_jac(x - 1000)
    )
    assert_allclose(seen[0], 1000, rtol=1e-4)


def test_dogleg_example():
    g, hessian = np.ones(2), np.diag([1.0, 10.0])
    assert_allclose(dogleg(g, hessian, 0.1), -0.0707107 * g, atol=1e-7)
    assert_allclose(dogleg(g, hessian, 0.5), [-0.4762151, -0.1523785], atol=1e-7)
    assert_allclose(cauchy_point(g, hessian, 0.5), -2 / 11 * g)
    assert_allclose(dogleg(g, hessian, 2), [-1, -0.1])
    assert_allclose(dogleg(g, -hessian, 2), -np.sqrt(2) * g)


@given(st.integers(0, 2**32), st.integers(1, 6), st.sampled_from([1e-6, 0.3, 1, 1e6]))
def test_dogleg_stays_inside_and_does_no_worse_than_cauchy(seed, n, radius):
    rng = np.random.default_rng(seed)
    g, root = rng.normal(size=n), rng.normal(size=(n, n))
    hessian = root @ root.T + np.eye(n) if seed % 2 else made_positive(root + root.T)
    assert np.linalg.eigvalsh(hessian)[0] > 0
    step, cauchy = dogleg(g, hessian, radius), cauchy_point(g, hessian, radius)
    assert np.linalg.norm(step) <= radius * (1 + 1e-12)
    assert step @ (g + hessian @ step / 2) <= cauchy @ (g + hessian @ cauchy / 2) * (1 - 1e-12) < 0


def test_trust_region_radii():
    keywords = {"method": "trust-region", "subproblem": "cauchy", "initial_radius": 0.25, "max_radius": 1}
    result, seen = iterates(ellipse, [6, 6], **keywords)
    assert_allclose(np.linalg.norm(np.diff([[6, 6], *seen[:4]], axis=0), axis=1), [0.25, 0.5, 1, 1])
    assert result.success and result.fun < 1e-12


@pytest.mark.parametrize("given", [{}, {"jac": rosen_der}, {"jac": rosen_der, "hess": rosen_hess}], ids=len)
@pytest.mark.parametrize(("method", "options"), FAST, ids=str)
def test_rosenbrock(method, options, given):
    result = minimize(rosen, [-1.2, 1], method=method, **options, **given)
    assert result.status == Status.CONVERGED
    assert_allclose(result.x, 1, atol=1e-5)
    assert result.get("njev", 0) >= result.nit if given else "njev" not in result


@pytest.mark.parametrize("method", ["newton", "cg", "bfgs", "trust-region"])
def test_a_wrong_jac_is_no_success_and_a_failing_one_is_replaced(method):
    assert not minimize(rosen, [-1.2, 1], method=method, jac=lambda x: rosen_der(x) + 3).success
    failing = {"jac": lambda x: np.full(2, np.nan), "hess": lambda x: np.full((2, 2), np.nan)}
    assert minimize(rosen, [-1.2, 1], method=method, **failing).fun < 1e-10


@pytest.mark.parametrize("method", ["cg", "bfgs"])
def test_with_a_jac_the_evaluations_do_not_grow_with_n(method):
    weights = np.linspace(1, 10, 500)
    result = minimize(
        lambda x: weights @ x**2 - 5, np.ones(500), method=method, jac=lambda x: 2 * weights * x
    )
    assert result.success and result.nfev < 150


@pytest.mark.parametrize("method", ["newton", "bfgs", "trust-region"])
def test_a_given_noise_widens_the_differences(method):
    rng = np.random.default_rng(0)
    result = minimize(lambda x: ellipse(x) + 1e-4 * rng.normal(), [6, 6], method=method, noise=1e-4)
    assert result.status == Status.NOISE_LIMIT and ellipse(result.x) < 1e-3


@pytest.mark.parametrize(
    ("method", "options", "words"),
    [
        ("steepest-descent", {"step_size": 0}, "step_size"),
        ("steepest-descent", {"step_size": 1, "line_search": "exact"}, "not both"),
        ("bfgs", {"line_search": "wolfe"}, "line_search"),
        ("cg", {"formula": "polak"}, "formula"),
        ("newton", {"indefinite": "no"}, "indefinite"),
        ("trust-region", {"subproblem": "exact"}, "subproblem"),
        ("trust-region", {"accept_ratio": 0.25}, "accept_ratio"),
        ("trust-region", {"max_radius": 1, "initial_radius": 2}, "max_radius"),
    ],
)
def test_wrong_options_are_refused_before_the_first_call(method, options, words):
    with pytest.raises(ValueError, match=words):
        minimize(lambda x: pytest.fail("fun was called"), [1, 1], method=method, **options)


def test_bfgs_with_a_gradient_makes_about_as_many_calls_as_scipys():
    def calls(solve):
        results = [solve(rosen, np.resize([-1.2, 1], n), method="bfgs", jac=rosen_der) for n in (2, 5, 10)]
        return sum(result.nfev + result.njev for result in results)

    assert calls(minimize) <= 1.2 * calls(scipy.optimize.minimize)
