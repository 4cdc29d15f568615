"""Probes so wide that the curvature matters still give a quadratic's gradient exactly."""

import math

import numpy as np
import pytest

from fastdfo.methods.quasi_newton.subspace.curvature import Curvature
from fastdfo.methods.quasi_newton.subspace.gradient import Prober
from tests.subspace.driving import drive, problem_at

X, SECOND = np.array([1.0, -2.0, 3.0, 0.5]), np.array([2.0, 3.0, 4.0, 5.0])


def quadratic(x):
    return 0.5 * float(SECOND @ x**2)


def estimate(central, fun=quadratic, guess=SECOND, **box):
    problem = problem_at(X, **box)
    curvature = Curvature(problem, np.ones(4))
    curvature.measure(guess)
    return drive(Prober(problem).estimate(X, quadratic(X), np.ones(4), 1e-3, curvature, central), fun)


def test_forward_differences_take_off_the_measured_curvature():
    gradient = estimate(central=False)
    assert gradient.spacings.min() > 0.01 and gradient.g == pytest.approx(SECOND * X, abs=1e-10)


@pytest.mark.parametrize("box", [{}, {"lower": X}, {"upper": X}])
def test_central_differences_measure_slope_and_curvature_even_on_a_bound(box):
    gradient = estimate(central=True, guess=1.5 * SECOND, **box)
    assert gradient.g == pytest.approx(SECOND * X) and gradient.diagonal == pytest.approx(SECOND)


@pytest.mark.parametrize("central", [False, True])
def test_a_variable_that_fails_downhill_is_held(central):
    gradient = estimate(central, lambda x: math.inf if x[2] < X[2] else quadratic(x))
    assert gradient.g == pytest.approx(SECOND * X)
    assert gradient.free.tolist() == [1, 1, 0 if gradient.failed_moves[2] else 1, 1]
    assert gradient.failed_moves[2] < 0 or not central


def test_a_bound_holds_only_a_variable_that_is_pressed_against_it():
    assert estimate(central=False, lower=X).free.tolist() == [0, 1, 0, 0]
