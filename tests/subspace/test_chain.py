"""The tridiagonal Hessian that `subspace` fits to its secant pairs."""

import numpy as np
import pytest

import fastdfo
from fastdfo.methods.quasi_newton.subspace.chain import Chain


def pairs_of(H, rng, count=4):
    steps = rng.standard_normal((count, len(H)))
    return np.stack([steps, steps @ H], axis=1)


def tridiagonal(n, rng):
    beside = rng.uniform(-1, 1, n - 1)
    return np.diag(rng.uniform(2, 5, n)) + np.diag(beside, 1) + np.diag(beside, -1)


@pytest.mark.parametrize("n", [3, 4, 50])
def test_a_few_pairs_give_the_newton_step_in_any_units(n):
    rng = np.random.default_rng(n)
    H, g, units = tridiagonal(n, rng), rng.standard_normal(n), 10.0 ** rng.uniform(-4, 4, n)
    chain = Chain(pairs_of(H, rng) * np.array([units, 1 / units]), 3 / units**2)
    step = chain.newton_step(g / units, np.ones(n)) / units
    assert step == pytest.approx(-np.linalg.solve(H, g), abs=0.01)
    assert chain.foretells(*pairs_of(H, rng)[0] * np.array([units, 1 / units]))


def test_a_held_variable_stays_and_the_others_allow_for_that():
    rng = np.random.default_rng(0)
    H, free = tridiagonal(12, rng), np.arange(12) % 5 > 0
    g = rng.standard_normal(12) * free
    step = Chain(pairs_of(H, rng), H.diagonal()).newton_step(g, free.astype(float))
    assert not step[~free].any()
    assert step[free] == pytest.approx(-np.linalg.solve(H[np.ix_(free, free)], g[free]), abs=0.01)


def test_a_dense_hessian_is_not_taken_for_a_chain():
    rng = np.random.default_rng(0)
    root = rng.standard_normal((60, 20))
    H = root @ root.T
    assert not Chain(pairs_of(H, rng), H.diagonal()).foretells(*pairs_of(H, rng)[0])


def test_a_stiff_chain_takes_few_gradients():
    """The pairs alone, as in L-BFGS, need over a hundred."""
    n, rng = 300, np.random.default_rng(1)
    data, stiffness = np.cumsum(rng.standard_normal(n)), 1e3 * rng.uniform(0.5, 2, n - 1)

    def smoothing(x):
        return np.sum((x - data) ** 2) + stiffness @ np.diff(x) ** 2

    D = np.diff(np.eye(n), axis=0)
    least = smoothing(np.linalg.solve(np.eye(n) + D.T * stiffness @ D, data))
    target = least + 1e-8 * (smoothing(data) - least)
    result = fastdfo.minimize(smoothing, data, f_target=target, maxfev=25 * n)
    assert result.fun <= target
