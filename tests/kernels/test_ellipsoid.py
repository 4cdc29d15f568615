import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastdfo.kernels.trust_region import ellipsoid as compiled
from fastdfo.kernels.trust_region.state import POINT
from fastdfo.reference.trust_region import ellipsoid as reference

seeds, sizes = st.integers(0, 2**32), st.integers(1, 12)


def random_frame(rng, n):
    axes = np.linalg.qr(rng.normal(size=(n, n)))[0] * 10 ** rng.uniform(-3, 3, n)
    return np.array([axes, np.linalg.inv(axes).T])


@given(seeds, sizes)
def test_place_agrees_with_its_twin(seed, n):
    rng = np.random.default_rng(seed)
    centre, frame, step = rng.normal(size=n), random_frame(rng, n), rng.normal(size=n)
    ours = np.vstack(
        [np.outer([-100.0, 100.0, 0.5], np.ones(n)), step, step, rng.choice([-1, 0, 0, 0, 1], n)]
    )
    theirs = ours.copy()
    found = compiled.place(centre, frame, 0.2, ours)
    assert found == pytest.approx(reference.place(centre, frame, 0.2, theirs))
    assert ours == pytest.approx(theirs) and (abs(ours[POINT]) <= 100).all()


@pytest.mark.parametrize("module", [compiled, reference])
@given(seeds, sizes, st.sampled_from([1e-200, 1.0, 1e200]))
def test_a_step_meets_a_limit_where_its_point_meets_the_bound(module, seed, n, scale):
    rng = np.random.default_rng(seed)
    centre, frame, step = scale * rng.normal(size=n), scale * random_frame(rng, n), rng.normal(size=n)
    box = np.array([np.full(n, -np.inf), centre + 0.2 * step @ frame[0], centre])
    normals, limits = np.empty((n, n)), np.empty((2, n))
    module.find_limits(centre, frame, 0.2, box, normals, limits)
    assert np.linalg.norm(normals, axis=1) == pytest.approx(1)
    assert (limits[0] == -np.inf).all() and normals @ step == pytest.approx(limits[1], abs=1e-9)


@given(seeds, sizes, st.sampled_from([1e-200, 1.0, 1e200]))
def test_tilt_agrees_with_its_twin(seed, n, scale):
    rng = np.random.default_rng(seed)
    model, ours = scale * rng.normal(size=(n + 1, n)), rng.normal(size=(2, n))
    theirs = ours.copy()
    assert compiled.tilt(model, 0.5, *ours) / reference.tilt(model, 0.5, *theirs) == pytest.approx(1)
    assert ours / theirs == pytest.approx(1) and model[n] @ ours[0] < 0


@given(seeds, sizes, st.sampled_from([0, 3, 20]), st.sampled_from([1e-150, 1.0, 1e150]))
def test_evening_out_keeps_the_model_and_the_volume_and_agrees_with_its_twin(seed, n, decades, scale):
    rng = np.random.default_rng(seed)
    frame, vectors = random_frame(rng, n), np.linalg.qr(rng.normal(size=(n, n)))[0]
    H = (vectors * rng.choice([-1, 1], n) * 10 ** rng.uniform(-decades, 0, n)) @ vectors.T
    H = (H + H.T) / (2 * abs(H).max())
    shapes = []
    for module in (compiled, reference):
        new_frame, new_H = frame.copy(), scale * H
        module.even_out(new_frame, new_H)
        change = new_frame[0] @ frame[1].T
        assert new_frame[0] @ new_frame[1].T == pytest.approx(np.eye(n), abs=1e-9)
        assert change @ H @ change.T == pytest.approx(new_H / scale, abs=1e-9)
        assert abs(np.linalg.det(change)) == pytest.approx(1)
        shapes.append(change.T @ change)
    assert shapes[0] == pytest.approx(shapes[1], abs=1e-8)


@pytest.mark.parametrize("module", [compiled, reference])
@pytest.mark.parametrize("entry", [0.0, np.nan, np.inf])
def test_a_useless_hessian_leaves_the_frame_alone(module, entry):
    frame = np.array([np.eye(2), np.eye(2)])
    module.even_out(frame, np.full((2, 2), entry))
    assert (frame == np.eye(2)).all()


@given(seeds, sizes, st.sampled_from([0.5, 5]))
def test_the_power_method_finds_most_of_the_doubt(seed, n, decades):
    rng = np.random.default_rng(seed)
    precision = np.linalg.qr(rng.normal(size=(2 * n, n)) * 10 ** rng.uniform(-decades, 0, n))[1]
    precision *= np.sign(np.diag(precision))[:, None]
    ours, theirs = np.empty((2, n))
    found, greatest = (
        compiled.find_gradient_variance(precision, ours),
        reference.find_gradient_variance(precision, theirs),
    )
    assert 0.4 * greatest < found < (1 + 1e-6) * greatest
    assert np.linalg.norm(ours) == pytest.approx(1)
    assert np.sum(np.linalg.solve(precision.T, ours) ** 2) > 0.4 * greatest
