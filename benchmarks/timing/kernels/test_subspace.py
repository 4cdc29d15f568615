"""The kernels of the `subspace` method, beside their twins."""

from importlib import import_module

import numpy as np
import pytest

from fastdfo.protocol import BACKENDS

pytestmark = [pytest.mark.parametrize("backend", BACKENDS), pytest.mark.parametrize("n", [20, 1000, 100_000])]


@pytest.fixture
def secants(benchmark, backend, n, request):
    benchmark.group = f"{request.node.originalname.removeprefix('test_')}, n = {n}"
    return import_module(f"{BACKENDS[backend].package}.subspace.secants")


def secant_pairs(count, n):
    steps = np.random.default_rng(0).normal(size=(count, n))
    return np.stack([steps, steps * np.linspace(1, 10, n)], axis=1)


def test_update_diagonal(benchmark, secants, n):
    diagonal, [(s, y)] = np.ones(n), secant_pairs(1, n)
    secants.update_diagonal(diagonal, s, y)
    benchmark(secants.update_diagonal, diagonal, s, y)
    assert diagonal.min() > 0


def test_newton_step(benchmark, secants, n):
    arguments = secant_pairs(20, n), 20, *np.ones((3, n)), 1.0, np.empty(n)
    secants.newton_step(*arguments)
    assert benchmark(secants.newton_step, *arguments) > 0


def test_orthonormalise(benchmark, secants, n):
    arguments = np.random.default_rng(0).normal(size=(3, n)), np.ones(n)
    secants.orthonormalise(*arguments)
    assert benchmark(secants.orthonormalise, *arguments) == 3
