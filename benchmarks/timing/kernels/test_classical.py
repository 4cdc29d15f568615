"""The kernels of the classical methods, beside their twins."""

from importlib import import_module

import numpy as np
import pytest

from fastdfo.protocol import BACKENDS

pytestmark = [pytest.mark.parametrize("backend", BACKENDS), pytest.mark.parametrize("n", [2, 20, 500])]


def test_simplex_move(benchmark, backend, n):
    kernels, rng = import_module(f"{BACKENDS[backend].package}.direct.simplex"), np.random.default_rng(0)
    vertices, values = rng.normal(size=(n + 1, n)), rng.normal(size=n + 1)
    centre, point, lower, upper = np.empty(n), np.empty(n), np.full(n, -1.0), np.full(n, 1.0)

    def move():
        _, _, worst = kernels.rank(values)
        kernels.centroid(vertices, worst, centre)
        kernels.reflect(centre, vertices[worst], 1.0, lower, upper, point)

    move()
    benchmark.group = f"simplex move, n = {n}"
    benchmark(move)
    assert np.abs(point).max() <= 1


def test_simplex_extent(benchmark, backend, n):
    extent = import_module(f"{BACKENDS[backend].package}.direct.simplex").extent
    arguments = np.random.default_rng(0).normal(size=(n + 1, n)), 0, np.ones(n)
    extent(*arguments)
    benchmark.group = f"simplex extent, n = {n}"
    assert benchmark(extent, *arguments) > 0


@pytest.mark.parametrize("name", ["update_bfgs", "update_dfp"])
def test_quasi_newton_update(benchmark, backend, n, name):
    update, rng = (
        getattr(import_module(f"{BACKENDS[backend].package}.gradient.quasi_newton"), name),
        np.random.default_rng(0),
    )
    inverse, step = np.eye(n), rng.normal(size=n)
    change = step * rng.uniform(1, 2, n)
    update(inverse, step, change)
    benchmark.group = f"{name}, n = {n}"
    assert benchmark(update, inverse, step, change)
