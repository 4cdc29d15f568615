import numpy as np
import pytest
from scipy.optimize import rosen

import fastdfo
from fastdfo.classical import classify_stationary_point


def folium(x):
    return x[0] ** 3 + x[1] ** 3 - 3 * x[0] * x[1]


DERIVATIVES = {
    "jac": lambda x: 3 * (x**2 - x[::-1]),
    "hess": lambda x: [[6 * x[0], -3], [-3, 6 * x[1]]],
}


@pytest.mark.parametrize("given", [(), ("jac",), ("hess",), ("jac", "hess")])
@pytest.mark.parametrize(
    ("x", "kind", "eigenvalues"),
    [((0, 0), "saddle", (-3, 3)), ((1, 1), "minimum", (3, 9)), ((2, 2), "not stationary", (9, 15))],
)
def test_worked_example(given, x, kind, eigenvalues):
    found = classify_stationary_point(folium, x, **{name: DERIVATIVES[name] for name in given})
    assert found.kind == kind
    np.testing.assert_allclose(found.eigenvalues, eigenvalues, atol=1e-6)


@pytest.mark.parametrize(
    ("fun", "x", "kind"),
    [
        (lambda x: -x @ x, [0, 0, 0], "maximum"),
        (lambda x: np.cos(x[0]), np.pi, "minimum"),
        (lambda x: x[0] ** 4 + x[1] ** 2, [0, 0], "undecided"),
        (lambda x: x[0] ** 3, 0, "undecided"),
        (lambda x: x[0] ** 3, 1e-5, "undecided"),
        (lambda x: 5 + (x[0] - x[1]) ** 2, [0.3, 0.3], "undecided"),
        (lambda x: 1, [1, 2], "undecided"),
        (lambda x: x[0] ** 2 - x[1] ** 2, [0, 0, 0], "saddle"),
        (lambda x: x[0] + x[1] ** 2, [0, 0], "not stationary"),
        (lambda x: 1e-30 * rosen(x), [1, 1], "minimum"),
        (lambda x: 1e3 + rosen(x), [1, 1], "minimum"),
        (lambda x: 1e8 * x[0] ** 2 + x[1] ** 2, [0, 0], "minimum"),
        (lambda x: (x[0] / 1e6 - 1) ** 2 + x[1] ** 2, [1e6, 0], "minimum"),
    ],
)
def test_kinds(fun, x, kind):
    assert classify_stationary_point(fun, x).kind == kind


@pytest.mark.parametrize("method", ["bfgs", "nelder-mead"])
def test_the_result_of_a_run_is_near_enough(method):
    result = fastdfo.minimize(rosen, [-1.2, 1], method=method)
    assert classify_stationary_point(rosen, result.x).kind == "minimum"


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"x": [0, np.nan]}, "x must"),
        ({"fun": lambda x: np.nan if x[0] < 0 else 0}, "fun is not finite"),
        ({"jac": lambda x: [1, 2, 3]}, "jac returned"),
        ({"hess": lambda x: np.full((2, 2), np.nan)}, "not finite"),
        ({"tol": 0}, "tol"),
    ],
)
def test_wrong_arguments(keywords, words):
    with pytest.raises(ValueError, match=words):
        classify_stationary_point(**{"fun": folium, "x": [0, 0]} | keywords)
