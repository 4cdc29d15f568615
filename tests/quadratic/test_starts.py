"""Starts whose sizes say little of the scales, at few variables."""

import numpy as np
import pytest

import fastdfo
from benchmarks.problems import in_mixed_units, scalable, shifted


def evaluations_to(target, fun, x0, **options):
    result = fastdfo.minimize(fun, x0, f_target=target, **options)
    assert result.method == "quadratic" and result.fun <= target
    return result.nfev


def bowl(x):
    return np.mean((x - 1) ** 2)


@pytest.mark.parametrize(("n", "largest"), [(4, 1e5), (10, 1e4)])
def test_rates_that_all_start_at_one_reach_many_sizes(n, largest):
    counts = np.geomspace(2, largest, n).round()

    def deviance(x):
        return np.sum(x - counts * np.log(x))

    evaluations_to(deviance(counts) + 1e-3, deviance, np.ones(n), bounds=[(1e-6, None)] * n)


@pytest.mark.parametrize(("count", "width", "offset"), [(1, 2, 0.5), (2, 5, -0.3), (3, 30, 0.3), (3, 8, 0.3)])
@pytest.mark.parametrize("unit", [1.0, 1e-9])
def test_a_good_start_for_peaks_is_kept(count, width, offset, unit):
    grid = unit * np.linspace(400, 700, 301)
    centres = np.linspace(400, 700, count + 2)[1:-1]
    truth = np.column_stack([np.linspace(1, 2, count), unit * centres, np.full(count, unit * width)])

    def spectrum(parameters):
        heights, centres, widths = np.reshape(parameters, (-1, 3)).T
        return np.exp(-0.5 * ((grid[:, None] - centres) / widths) ** 2) @ heights

    data, x0 = spectrum(truth), truth * [1.2, 1, 1.2] + [0, offset * unit * width, 0]
    evaluations_to(1e-6 * data @ data, lambda p: np.sum((spectrum(p) - data) ** 2), x0.ravel())


@pytest.mark.parametrize("method", ["quadratic", "subspace"])
@pytest.mark.parametrize("size", [1.05, 1.001])
def test_a_symmetric_start_is_no_penalty(method, size):
    def cost(x0):
        return fastdfo.minimize(bowl, x0, method=method, f_target=1e-10, initial_radius=0.5).nfev

    assert cost(np.full(8, size)) <= 2 * cost(size + 1e-5 * np.arange(8))


@pytest.mark.parametrize("n", [1, 3, 12])
@pytest.mark.parametrize("size", [1e-3, 1e-6, 1e-12])
@pytest.mark.parametrize("decimals", [2, 4])
def test_rounded_values_do_not_hide_the_way_from_a_tiny_start(n, size, decimals):
    evaluations_to(0.01, lambda x: round(bowl(x), decimals), np.full(n, size))


@pytest.mark.parametrize(("n", "size"), [(1, 1e-3), (1, 1e-8), (3, 1e-3), (8, 1e-5), (12, 1e-3)])
@pytest.mark.parametrize("given", [None, 0.01])
def test_noise_does_not_hide_the_way_from_a_tiny_start(n, size, given):
    def is_lost(rng):
        result = fastdfo.minimize(
            lambda x: bowl(x) + 0.01 * rng.normal(), np.full(n, size), noise=given, f_target=0.1
        )
        return result.fun > 0.1

    # About one run in 200 is, and rounding decides which.
    assert sum(is_lost(np.random.default_rng(seed)) for seed in range(10)) <= 1


@pytest.mark.parametrize("change", [shifted, in_mixed_units])
def test_origin_and_units_cost_little(change):
    def cost(problems):
        chosen = [problems[name] for name in ("arwhead", "chrosen", "power", "tridia", "nondquar")]
        return np.exp(np.mean([np.log(evaluations_to(1e-5 * p.fun(p.x0), p.fun, p.x0)) for p in chosen]))

    assert cost(change(scalable(10))) < 1.6 * cost(scalable(10))


def test_a_sum_of_squares_of_single_variables_is_soon_learnt():
    weights = np.geomspace(1, 100, 12)
    assert evaluations_to(1e-8, lambda x: weights @ (x - 1) ** 2, np.full(12, 3.0)) < 100


def test_noise_is_averaged_away_while_that_gains():
    weights = np.geomspace(1, 100, 6)

    def excess(seed):
        rng = np.random.default_rng(seed)
        result = fastdfo.minimize(lambda x: weights @ (x - 1) ** 2 + 0.01 * rng.normal(), np.full(6, 3.0))
        assert result.status == fastdfo.Status.NOISE_LIMIT
        return weights @ (result.x - 1) ** 2

    assert np.median([excess(seed) for seed in range(5)]) < 0.01
