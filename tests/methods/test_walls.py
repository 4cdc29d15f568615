"""Regions of failure that the way to the minimum runs into, or that the minimum lies against."""

import math

import numpy as np
import pytest

import fastdfo
from tests.contract.cases import minimiser, scatter, start

solvers = pytest.mark.parametrize(("method", "n"), [("quadratic", 4), ("quadratic", 6), ("subspace", 20)])


def skew_valley(n):
    """A function that is 0 at `minimiser`, and its gradient at `start`."""
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(n, n)))[0] * np.logspace(0, 1, n)
    return lambda x: np.sum(((x - minimiser(n)) @ axes) ** 2), axes @ ((start(n) - minimiser(n)) @ axes)


def minimize(method, n, fun, fails):
    return fastdfo.minimize(
        lambda x: math.nan if fails(x) else fun(x), start(n), method=method, maxfev=1000 * n
    )


@solvers
def test_the_run_slides_along_a_slanted_wall(method, n):
    fun, g = skew_valley(n)
    way = minimiser(n) - start(n)
    normal = way * (g @ way) / (way @ way) - g
    result = minimize(method, n, fun, lambda x: normal @ (x - start(n)) > 0.05 * np.linalg.norm(normal))
    assert result.success and result.fun < 1e-10


@solvers
def test_a_minimum_close_to_a_corner_is_found(method, n):
    result = minimize(method, n, skew_valley(n)[0], lambda x: (x < minimiser(n) - 0.02).any())
    assert result.success and result.fun < 1e-10


@solvers
def test_a_third_of_the_evaluations_may_fail(method, n):
    result = minimize(method, n, skew_valley(n)[0], lambda x: scatter(x) < 1 / 3)
    assert result.success and result.fun < 1e-10


def test_subspace_finds_a_minimum_in_a_corner():
    b = minimiser(20)
    result = minimize("subspace", 20, lambda x: np.sum((x - b) ** 2), lambda x: (x < b + 0.5)[::2].any())
    assert result.success and result.fun == pytest.approx(2.5, abs=1e-5)


def test_subspace_follows_a_slanted_wall_to_its_minimum():
    b, normal = minimiser(20), np.linspace(0.1, 1, 20)
    edge = normal @ (start(20) - b) - 1e-9
    result = minimize("subspace", 20, lambda x: np.sum((x - b) ** 2), lambda x: normal @ (x - b) < edge)
    assert result.success and result.fun == pytest.approx(edge**2 / (normal @ normal), rel=1e-4)
