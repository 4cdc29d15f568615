"""The kernels of a dense fit, against their twins and their mathematics."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastdfo.protocol import BACKENDS, kernels
from fastdfo.protocol.losses import LOSSES, Loss
from tests.least_squares.fits import fitted, wavy


def step_of(backend, model, limit=np.inf, pinned=(), turns=(8, 8)):
    n = model.n
    residuals, step = model.outputs[0].copy(), np.zeros(n)
    polytope = np.eye(n), np.outer([-1.0, 1.0], np.full(n, limit)), np.isin(np.arange(n), pinned)
    gain = BACKENDS[backend](kernels.least_squares.squares.minimize_squares)(
        residuals,
        model.rises,
        model.slopes,
        (model.offsets, model.upper, model.cardinals),
        polytope,
        turns,
        step,
    )
    return gain, step, residuals


def stretches_of(backend, model):
    expected, stretches = model.interpolate(np.eye(model.count - 1))[1], np.empty(model.n)
    find = BACKENDS[backend](kernels.least_squares.likelihood.find_stretches)
    with np.errstate(all="ignore"):
        return find(model.offsets, expected, model.rises, model.reach, stretches), stretches


def curved(n, rng):
    A, b = rng.standard_normal((3 * n, n)), rng.standard_normal(3 * n)
    return lambda x: A @ x + 0.1 * (A @ x) ** 2 - b


@given(
    st.integers(1, 6),
    st.sampled_from([np.inf, 0.1]),
    st.sampled_from([(), (0,)]),
    st.sampled_from([(8, 8), (2, 1)]),
    st.integers(0, 999),
)
def test_the_step_agrees_with_its_twin_and_keeps_its_word(n, limit, pinned, turns, seed):
    rng = np.random.default_rng(seed)
    model = fitted("numpy", curved(n, rng), 0.3 * rng.standard_normal((2 * n + 1, n)))
    (gain, step, residuals), twin = (step_of(backend, model, limit, pinned, turns) for backend in BACKENDS)
    assert gain == pytest.approx(twin[0], rel=1e-4, abs=1e-9)
    assert np.linalg.norm(step) <= 1 + 1e-9
    assert np.abs(step).max() <= limit + 1e-12
    np.testing.assert_allclose(step[list(pinned)], 0, atol=1e-12)
    np.testing.assert_allclose(residuals, model.predict(step), atol=1e-8)
    assert 2 * gain == pytest.approx(model.outputs[0] @ model.outputs[0] - residuals @ residuals, abs=1e-9)


@pytest.mark.parametrize("backend", BACKENDS)
def test_flat_models_get_no_step_and_no_stretch(backend):
    model = fitted("numpy", lambda x: np.ones(3), np.random.default_rng(0).standard_normal((6, 2)))
    gain, step, _ = step_of(backend, model)
    change, stretches = stretches_of(backend, model)
    assert (gain, step.tolist(), change, stretches.tolist()) == (0, [0, 0], 1, [1, 1])


@given(st.integers(1, 6), st.integers(0, 999))
def test_the_stretches_agree_with_their_twin(n, seed):
    model = fitted("numpy", wavy, np.random.default_rng(seed).standard_normal((2 * n + 2, n)))
    (change, stretches), twin = (stretches_of(backend, model) for backend in BACKENDS)
    assert change == pytest.approx(twin[0], rel=1e-5)
    np.testing.assert_allclose(stretches, twin[1], rtol=1e-5)
    assert stretches.prod() == pytest.approx(1)


@pytest.mark.parametrize("backend", BACKENDS)
def test_the_axis_that_bends_is_shortened_and_the_reach_follows_the_higher_terms(backend):
    points = np.random.default_rng(0).standard_normal((16, 3))
    parabola = fitted("numpy", lambda x: x + x[1] ** 2, points, reach=3.0)
    change, stretches = stretches_of(backend, parabola)
    assert stretches[1] < 1 < stretches[::2].min()
    assert change > 1 > stretches_of(backend, fitted("numpy", lambda x: x**3, points, reach=100.0))[0]


@pytest.mark.parametrize("name", LOSSES)
def test_the_derivatives_of_each_loss(name):
    loss, residuals, h = Loss(LOSSES[name], 0.7), np.array([-3.0, -0.2, 0.5, 1.4]), 1e-4
    ahead, behind = (np.array([loss.cost(residuals + move) for move in side * np.eye(4)]) for side in (h, -h))
    pull, stiffness = loss.derivatives(residuals)
    np.testing.assert_allclose(pull, (ahead - behind) / (2 * h), rtol=1e-6)
    np.testing.assert_allclose(stiffness, (ahead + behind - 2 * loss.cost(residuals)) / h**2, atol=1e-5)
    np.testing.assert_allclose(loss.weights(residuals) * residuals, pull)
