"""What secant pairs teach, and the model that they hand to the search."""

import numpy as np
import pytest

from fastdfo.methods.quasi_newton.subspace.curvature import Curvature
from tests.subspace.driving import problem_at

N = 5


def learnt(fun, slope, x, s):
    curvature = Curvature(problem_at(x), np.ones(N))
    curvature.learn(s, slope(x), slope(x + s), fun(x) - fun(x + s))
    return curvature


def newton_step(curvature, g):
    step = np.empty(N)
    curvature.newton_step(g, np.ones(N), step)
    return step


def test_a_quadratic_gives_the_plain_secant_pair():
    d, s = np.arange(1.0, N + 1), np.linspace(-0.5, -0.1, N)
    curvature = learnt(lambda x: d @ x**2 / 2, lambda x: d * x, np.ones(N), s)
    assert newton_step(curvature, -d * s) == pytest.approx(s)


def test_a_quartic_gives_its_curvature_at_the_end_of_the_step():
    x = np.ones(N)
    curvature = learnt(lambda x: (x @ x) ** 2, lambda x: 4 * (x @ x) * x, x, -0.5 * x)
    assert newton_step(curvature, N * 0.5 * x) == pytest.approx(-0.5 * x / 3)


def test_a_pair_of_negative_curvature_is_left_out():
    assert not learnt(lambda x: -x @ x, lambda x: -2 * x, np.ones(N), np.ones(N)).stored


def test_a_pair_that_no_one_hessian_shares_with_the_new_one_is_dropped():
    def after(first_change):
        curvature, (e, f) = Curvature(problem_at(np.ones(N)), np.ones(N)), np.eye(N)[:2]
        if first_change is not None:
            curvature.learn(e, np.zeros(N), e + first_change * f, 0.0)
        curvature.learn(f, np.zeros(N), f, 0.0)
        curvature.diagonal[:] = 1.0
        return newton_step(curvature, np.ones(N))

    assert after(5.0) == pytest.approx(after(None)) and after(0.5) != pytest.approx(after(None))
