from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastdfo.kernels.trust_region import interpolant as compiled
from fastdfo.kernels.trust_region.state import State
from fastdfo.reference.trust_region import interpolant as reference

on_both_backends = pytest.mark.parametrize("module", [compiled, reference])
seeds = st.integers(0, 2**32)


class Fit(NamedTuple):
    reach: float
    bend: float
    deviation: float
    largest_rise: float
    farthest: int
    H: np.ndarray
    g: np.ndarray
    precision: np.ndarray


def fit(module, points, values, prior=None, axes=None, reach=10.0, fits=1, bend=0.0, rebend=False, noise=0.0):
    n = points.shape[1]
    axes = np.eye(n) if axes is None else axes
    model, precision = np.zeros((n + 1, n)), np.empty((n, n))
    model[:n] = 0.0 if prior is None else prior
    sample = np.vstack([np.column_stack([points, values]), np.full(n + 1, np.nan)])
    frame = np.array([axes, np.linalg.inv(axes).T])
    state = State(count=len(values), best_row=values.argmin(), is_fresh=rebend, fits=fits)
    state.radius = state.fitted_radius = state.rescaling = 1.0
    state.reach, state.bend, state.deviation = reach, bend, np.ptp(values)
    state.absolute_noise = noise * state.deviation
    module.fit(state.record, sample, frame, model, precision)
    scalars = state.reach, state.bend, state.deviation, state.largest_rise, state.farthest_row
    return Fit(*scalars, model[:n], model[n], precision)


def convex_quadratic(rng, n, count):
    """Points, values, the Hessian and the gradient at the lowest point."""
    root, points = rng.normal(size=(n, n)), rng.normal(size=(count, n))
    H = root @ root.T + np.eye(n)
    values = 0.5 * np.sum(points @ H * points, axis=1)
    return points, values, H, H @ points[values.argmin()]


@given(seeds, st.integers(1, 9), st.floats(0, 1), st.booleans(), st.sampled_from([1e-150, 1.0, 1e150]))
def test_the_fit_agrees_with_its_twin(seed, n, fullness, choose, scale):
    rng = np.random.default_rng(seed)
    points, values, H, _ = convex_quadratic(rng, n, n + 1 + round(fullness * min(5 * n, n * n)))
    values = scale * (values + np.sin(points).sum(axis=1))
    choose = choose and len(values) > n + 3
    options = {
        "prior": scale * H * rng.choice([0, 0.5]),
        "axes": np.eye(n) + 0.1 * rng.normal(size=(n, n)),
        "fits": rng.choice([6, 12]),
        "bend": rng.choice([0, 0.3]) / scale,
        "rebend": choose,
        "noise": rng.choice([0, 0.1]),
    }
    ours, theirs = (fit(module, points, values, **options) for module in (compiled, reference))
    assert (ours.reach, ours.farthest, ours.largest_rise) == (
        theirs.reach,
        theirs.farthest,
        theirs.largest_rise,
    )
    assert ours.bend * scale == pytest.approx(theirs.bend * scale)
    for name in ("H", "g", "deviation"):
        assert getattr(ours, name) == pytest.approx(getattr(theirs, name), abs=1e-5 * ours.largest_rise)
    assert ours.precision == pytest.approx(theirs.precision, abs=1e-5 * abs(theirs.precision).max())


@on_both_backends
@given(seeds, st.integers(1, 6))
def test_enough_points_give_back_a_quadratic(module, seed, n):
    points, values, H, g = convex_quadratic(np.random.default_rng(seed), n, (n + 2) * (n + 2))
    found = fit(module, points, values, reach=1000.0)
    assert pytest.approx(H, abs=1e-2) == found.H and found.g == pytest.approx(g, abs=1e-2)


@on_both_backends
@given(seeds, st.integers(1, 8))
def test_a_true_prior_needs_only_n_plus_1_points(module, seed, n):
    points, values, H, g = convex_quadratic(np.random.default_rng(seed), n, n + 1)
    found = fit(module, points, values, prior=H)
    assert pytest.approx(H, abs=1e-3) == found.H and found.g == pytest.approx(g, abs=1e-3)


@on_both_backends
def test_a_quartic_is_bent_and_a_quadratic_is_not(module):
    points, values, _, _ = convex_quadratic(np.random.default_rng(0), 3, 19)
    assert fit(module, points, values**2, rebend=True).bend > 0
    assert fit(module, points, values, bend=0.1, rebend=True).bend == 0


@on_both_backends
@given(seeds, st.integers(2, 6), st.sampled_from([0.0, 1e-14, 1e-7]))
def test_points_that_nearly_lie_in_a_plane_leave_the_gradient_in_doubt_across_it(module, seed, n, thickness):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(3 * n, n))
    points[:, 0] *= thickness
    points[-1] = points[-2]
    found = fit(module, points, np.sum(points**2, axis=1))
    assert np.isfinite(found.H).all() and np.isfinite(found.g).all()
    _, spreads, directions = np.linalg.svd(found.precision)
    assert spreads[-1] < 1e-2 and abs(directions[-1, 0]) > 0.99


@on_both_backends
def test_a_bend_that_has_run_away_is_dropped(module):
    points, values, _, _ = convex_quadratic(np.random.default_rng(0), 3, 19)
    rises = (values - values.min()) ** 2
    assert fit(module, points, rises, bend=1e30, rebend=True).bend < 1e6
