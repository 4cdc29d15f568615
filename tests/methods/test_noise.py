"""Both main methods notice noise, keep improving down to it, stop, and report it."""

import numpy as np
import pytest

import fastdfo
from fastdfo import Status
from tests.contract.cases import bowl, scatter, start

solvers = pytest.mark.parametrize(("method", "n"), [("quadratic", 2), ("quadratic", 6), ("subspace", 30)])


def gaussian(level, relative=False):
    rng = np.random.default_rng(0)
    return lambda value, x: value + level * rng.standard_normal() * (value if relative else 1)


# Each spoils 1 + bowl(x), and has about this standard deviation at the minimum.
NOISES = {
    "absolute": (lambda: gaussian(1e-3), 1e-3),
    "faint": (lambda: gaussian(1e-9), 1e-9),
    "relative": (lambda: gaussian(1e-2, relative=True), 1e-2),
    "repeatable": (lambda: lambda value, x: value + 1e-4 * (scatter(x) - 0.5), 3e-5),
    "float32": (lambda: lambda value, x: float(np.float32(value)), 3.4e-8),
    "five-digits": (lambda: lambda value, x: float(f"{value:.4e}"), 3e-5),
}


@solvers
@pytest.mark.parametrize("name", NOISES)
def test_noise_is_found_out(method, n, name):
    make, level = NOISES[name]
    spoil = make()
    result = fastdfo.minimize(lambda x: spoil(1 + bowl(x), x), start(n), method=method)
    assert result.success and result.nfev < 250 * (n + 1)
    assert bowl(result.x) < 10 * level
    assert level / 10 < result.noise < level * 10


@solvers
def test_relative_noise_does_not_hide_a_minimum_of_zero(method, n):
    spoil = gaussian(1e-2, relative=True)
    assert bowl(fastdfo.minimize(lambda x: spoil(bowl(x), x), start(n), method=method).x) < 1e-10


@solvers
def test_an_exact_function_has_none(method, n):
    result = fastdfo.minimize(lambda x: 1 + bowl(x), start(n), method=method)
    assert (result.status, result.noise) == (Status.CONVERGED, 0)


@solvers
@pytest.mark.parametrize("noise", [1e-3, (0, 1e-3)])
def test_a_given_level_is_used_and_reported(method, n, noise):
    spoil = gaussian(1e-3)
    result = fastdfo.minimize(lambda x: spoil(1 + bowl(x), x), start(n), method=method, noise=noise)
    assert result.status == Status.NOISE_LIMIT and bowl(result.x) < 1e-2
    assert result.noise == pytest.approx(1e-3, rel=0.02)


@solvers
def test_a_given_level_of_zero_stops_the_search_for_noise(method, n):
    spoil = gaussian(1e-3)
    assert fastdfo.minimize(lambda x: spoil(1 + bowl(x), x), start(n), method=method, noise=0).noise == 0


@solvers
def test_the_level_is_reported_at_any_exit(method, n):
    assert fastdfo.minimize(bowl, start(n), method=method, noise=0.5, maxfev=1).noise == 0.5


@pytest.mark.parametrize("small", [1e-2, 1e-4])
def test_noise_does_not_hide_a_variable_that_starts_small(small):
    spoil, x0 = gaussian(1e-3), np.append(start(7), small)
    assert bowl(fastdfo.minimize(lambda x: spoil(1 + bowl(x), x), x0).x) < 1e-2


@solvers
def test_scattered_penalties_are_not_taken_for_noise(method, n):
    def fun(x):
        return 1e20 * (1 + scatter(-x)) if scatter(x) < 0.2 else 1 + bowl(x)

    result = fastdfo.minimize(fun, start(n), method=method)
    assert result.noise == 0 and result.fun == pytest.approx(1, abs=1e-10)


def test_subspace_widens_probes_that_rounded_values_hide():
    weights = np.linspace(1, 10, 40)

    def fun(x):
        return round(100 + weights @ (x - 1) ** 2 + 0.1 * np.sum((x - 1) ** 4), 2)

    for x0 in (0.0, 5.0):
        assert fastdfo.minimize(fun, np.full(40, x0)).fun < 100.1
