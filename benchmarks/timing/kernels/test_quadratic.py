"""The kernels of the `quadratic` method, beside their twins."""

from importlib import import_module

import numpy as np
import pytest

from fastdfo.kernels.trust_region.state import State
from fastdfo.protocol import BACKENDS

pytestmark = [pytest.mark.parametrize("backend", BACKENDS), pytest.mark.parametrize("n", [2, 10, 40])]


@pytest.fixture
def kernel(benchmark, backend, n):
    def find(family, name):
        benchmark.group = f"{name}, n = {n}"
        return getattr(import_module(f"{BACKENDS[backend].package}.trust_region.{family}"), name)

    return find


def indefinite_model(n):
    rng = np.random.default_rng(0)
    root = rng.normal(size=(n, n))
    return rng.normal(size=n), root + root.T


def round_frame(n):
    return np.array([np.eye(n), np.eye(n)])


def test_fit(benchmark, kernel, n):
    fit, points = kernel("interpolant", "fit"), np.random.default_rng(0).normal(size=(6 * n + 1, n))
    sample = np.column_stack([points, np.cosh(points).sum(axis=1)])
    model, precision = np.zeros((n + 1, n)), np.empty((n, n))
    state = State(count=len(sample), best_row=sample[:, n].argmin(), fits=1, reach=10.0, deviation=1.0)
    state.radius = state.fitted_radius = state.rescaling = 1.0
    arguments = state.record, sample, round_frame(n), model, precision

    def fit_afresh():
        state.is_fresh = True
        fit(*arguments)

    fit_afresh()
    benchmark(fit_afresh)
    assert np.trace(model[:n]) > 0


def test_minimize_in_ball(benchmark, kernel, n):
    minimize, arguments = kernel("ball", "minimize_in_ball"), (*indefinite_model(n), 1.0, np.empty(n))
    minimize(*arguments)
    assert benchmark(minimize, *arguments) < 0


def test_minimize_in_polytope(benchmark, kernel, n):
    minimize, limits = kernel("polytope", "minimize_in_polytope"), np.outer([-1, 1], np.full(n, n**-0.5))
    arguments = *indefinite_model(n), np.eye(n), limits, np.empty(n), np.empty(n)
    minimize(*arguments)
    assert benchmark(minimize, *arguments) < 0


def test_place(benchmark, kernel, n):
    place, slate = kernel("ellipsoid", "place"), np.outer([-9.0, 9.0, 0.1, 1.0, 0.0, 0.0], np.ones(n))
    arguments = np.ones(n), round_frame(n), 1.0, slate
    place(*arguments)
    assert benchmark(place, *arguments)[1]


def test_even_out(benchmark, kernel, n):
    even_out, H = kernel("ellipsoid", "even_out"), indefinite_model(n)[1]

    def fresh():
        frame = round_frame(n)
        even_out(frame, H.copy())
        return frame

    fresh()
    assert abs(np.linalg.det(benchmark(fresh)[0])) == pytest.approx(1)


def test_find_doubt(benchmark, kernel, n):
    find_gradient_variance, arguments = (
        kernel("ellipsoid", "find_gradient_variance"),
        (np.triu(np.ones((n, n))), np.empty(n)),
    )
    find_gradient_variance(*arguments)
    assert benchmark(find_gradient_variance, *arguments) > 1


def test_find_limits(benchmark, kernel, n):
    find_limits, box, limits = (
        kernel("ellipsoid", "find_limits"),
        np.outer([-9.0, 9.0], np.ones(n)),
        np.empty((2, n)),
    )
    arguments = np.ones(n), round_frame(n), 1.0, box, np.empty((n, n)), limits
    find_limits(*arguments)
    benchmark(find_limits, *arguments)
    assert (limits[1] == 8).all()


def test_tilt(benchmark, kernel, n):
    tilt, arguments = kernel("ellipsoid", "tilt"), (np.ones((n + 1, n)), 0.5, np.eye(n)[0], np.empty(n))
    tilt(*arguments)
    assert benchmark(tilt, *arguments) > 0
