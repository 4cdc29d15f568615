"""The method is indifferent to origin and units, and mends a start whose sizes mislead."""

import numpy as np
import pytest
from scipy.optimize import Bounds, lsq_linear

import fastdfo
from fastdfo.methods.quasi_newton.subspace.curvature import plain_curvature
from fastdfo.methods.quasi_newton.subspace.diagonal import second_derivatives
from fastdfo.methods.quasi_newton.subspace.gradient import Prober
from fastdfo.methods.quasi_newton.subspace.sizes import tilted
from tests.subspace.driving import drive, problem_at

N = 30


def chain(x):
    return float(np.sum(((3 - 2 * x) * x - np.append(0, x[:-1]) - 2 * np.append(x[1:], 0) + 1) ** 2))


def cost(fun, x0, target, **keywords):
    result = fastdfo.minimize(fun, x0, method="subspace", f_target=target, **keywords)
    assert result.fun <= target
    return result.nfev


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("bounded", [False, True])
@pytest.mark.parametrize(("origin", "decades"), [(None, 3), (1, 0), (100, 0), (1, 3), (0, 3)])
def test_origin_and_units_cost_little(origin, decades, bounded, seed):
    rng, x0 = np.random.default_rng(seed), -1 + 0.2 * np.sin(np.arange(N) ** 2.0)
    shift = 0.0 if origin is None else origin * rng.standard_normal(N) - x0
    units = 10 ** rng.uniform(-decades, decades, N)
    box = {"bounds": Bounds((shift - 3) * units, np.inf)} if bounded else {}
    moved = cost(lambda x: chain(x / units - shift), (x0 + shift) * units, 1e-6, **box)
    assert moved < 1.6 * cost(chain, x0, 1e-6)


def test_units_cost_little_under_noise():
    def noisy_cost(units):
        rng = np.random.default_rng(0)
        return cost(lambda x: chain(x / units) * (1 + 1e-3 * rng.normal()), -units, 1e-6)

    assert noisy_cost(np.geomspace(1e-3, 1e3, N)) < 1.6 * noisy_cost(np.ones(N))


@pytest.mark.parametrize("bounds", [None, Bounds(1e-6, np.inf)])
def test_rates_that_start_alike_may_end_at_many_sizes(bounds):
    counts = np.geomspace(2, 1e4, N).round()

    def likelihood(x):
        return np.sum(x - counts * np.log(x)) if x.min() > 0 else np.nan

    assert cost(likelihood, np.ones(N), likelihood(counts) + 1e-3, bounds=bounds) < 120 * N


@pytest.mark.parametrize("batch_size", [1, 8])
@pytest.mark.parametrize("seed", range(2))
def test_a_good_start_among_peaks_is_kept(seed, batch_size):
    grid = np.linspace(400, 1100, 200)
    truth = np.c_[np.random.default_rng(seed).uniform(1, 2, 7), 480 + 90 * np.arange(7), [25] * 7]

    def model(p):
        heights, centres, widths = p.reshape(-1, 3, 1).transpose(1, 0, 2)
        return np.sum(heights * np.exp(-0.5 * ((grid - centres) / widths) ** 2), axis=0)

    data, x0 = model(truth), (truth * [1.2, 1, 1.2] + [0, 8, 0]).ravel()
    spent = cost(lambda p: np.sum((model(p) - data) ** 2), x0, 1e-6 * (data @ data), batch_size=batch_size)
    assert spent < 60 * x0.size


@pytest.mark.parametrize("x0", [1e-6, -1e-12, 0.0])
@pytest.mark.parametrize("digits", [2, 4])
def test_rounded_values_do_not_make_a_tiny_start_flat(x0, digits):
    assert fastdfo.minimize(lambda x: round(np.mean((x - 1) ** 2), digits), np.full(17, x0)).fun < 0.02


@pytest.mark.parametrize(
    ("x0", "lower", "upper"),
    [(1, 0, np.inf), (1, -1e10, 1e10), (0, 0, np.inf), (0, 0, 1e8), (1e-8, 1e-8, np.inf), (0, -np.inf, 0)],
)
def test_bounds_may_be_one_sided_far_or_active(x0, lower, upper):
    rng = np.random.default_rng(0)
    A, b = rng.normal(size=(2 * N, N)), 3 * rng.normal(size=2 * N)
    least = 2 * lsq_linear(A, b, (lower, upper), method="bvls").cost
    spent = cost(
        lambda x: np.sum((A @ x - b) ** 2), np.full(N, x0), least + 1e-5, bounds=Bounds(lower, upper)
    )
    assert spent < 30 * N


@pytest.mark.parametrize("upper", [np.inf, 1.0])
def test_second_derivatives_are_found_however_wrong_the_sizes(upper):
    x, lengths = np.ones(5), np.geomspace(1e-2, 1e3, 5)

    def fun(x):
        return float(np.sum((1 + (x - 1) / lengths) ** 2))

    problem = problem_at(x, upper=upper)
    probes = Prober(problem).estimate(x, 5.0, 70 * x, 0.0, plain_curvature(problem, 5.0, x), False)
    second = drive(second_derivatives(problem, x, 5.0, drive(probes, fun), np.arange(5)), fun)
    assert second == pytest.approx(2 / lengths**2, rel=0.1)


def test_scales_are_tilted_only_if_curvature_follows_the_slopes():
    slopes, ones = np.geomspace(0.1, 10, 9), np.ones(9)
    assert tilted(ones, slopes, slopes**0.5) == pytest.approx(slopes**-0.5)
    assert tilted(ones, slopes, np.resize([1.0, 3.0], 9)) == pytest.approx(ones)
