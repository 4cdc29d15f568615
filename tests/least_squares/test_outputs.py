"""The many-output model: its kernel against its twin, and the mathematics."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastdfo.protocol import BACKENDS
from tests.least_squares.fits import fitted, wavy


@given(st.integers(1, 9), st.integers(1, 14), st.sampled_from([0.0, 1e-3, 1e9]), st.integers(0, 999))
def test_the_kernel_agrees_with_its_twin(n, surplus, nugget, seed):
    points = np.random.default_rng(seed).standard_normal((n + 1 + min(surplus, n), n))
    ours, twin = (fitted(backend, wavy, points, nugget=nugget) for backend in BACKENDS)
    for name in ("offsets", "upper", "cardinals", "slopes"):
        expected = getattr(twin, name)
        np.testing.assert_allclose(getattr(ours, name), expected, atol=1e-6 * np.abs(expected).max())
    np.testing.assert_allclose(ours.gradient_variances()[0], twin.gradient_variances()[0], rtol=1e-5)
    assert ours.farthest_row == twin.farthest_row


@pytest.mark.parametrize("backend", BACKENDS)
def test_enough_points_give_every_quadratic_output_exactly(backend):
    rng = np.random.default_rng(0)
    J, H = rng.standard_normal((4, 3)), rng.standard_normal((4, 3, 3))
    H += H.transpose(0, 2, 1)
    model = fitted(backend, lambda x: (J + 0.5 * H @ x) @ x, rng.standard_normal((10, 3)), reach=1e6)
    step, multipliers, axes = rng.standard_normal(3), rng.standard_normal(4), model.radius * model.frame[0]
    x = model.centre + step @ axes
    np.testing.assert_allclose(model.predict(step), (J + 0.5 * H @ x) @ x, atol=1e-3)
    np.testing.assert_allclose(model.slopes_at(step), axes @ (J + H @ x).T, atol=1e-3)
    np.testing.assert_allclose(model.hessian(multipliers), axes @ (H.T @ multipliers) @ axes.T, atol=1e-3)


@pytest.mark.parametrize("backend", BACKENDS)
def test_the_doubt_lies_where_no_point_does(backend):
    model = fitted(backend, wavy, np.array([[0.0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 1, 0], [0, 0, 0]]))
    variances, directions = model.gradient_variances()
    assert np.isfinite(model.slopes).all()
    assert variances[0] > 1e6 > 10 > variances[1]
    np.testing.assert_allclose(np.abs(directions[0]), [0, 0, 1], atol=1e-6)


def test_a_full_sample_drops_its_farthest_point_and_keeps_its_centre():
    model = fitted("numpy", wavy, np.array([[0.0], [5.0], [1.0]]))
    model.recentre(model.add(np.array([0.5]), wavy(np.array([0.5]))))
    model.add(np.array([0.7]), wavy(np.array([0.7])))
    assert model.centre == 0.5
    assert len({5.0} & set(model.points.ravel())) == 0
    np.testing.assert_array_equal(model.outputs, [wavy(x) for x in model.points])
