"""Long sequences of updates, beside the twin, which computes everything afresh."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import rosen

import fastdfo
from benchmarks.timing.conn_toint_misses import watching_misses
from fastdfo.kernels.conn_toint import afresh
from fastdfo.kernels.conn_toint import interpolation as compiled
from fastdfo.reference.conn_toint import interpolation as twin
from fastdfo.reference.conn_toint.lagrange import basis
from tests.conn_toint.sets import assert_close, fitted, in_ball, make_set, polynomials


@pytest.fixture
def fits_afresh(monkeypatch):
    calls, fit = [], afresh.fit
    monkeypatch.setattr(afresh, "fit", lambda *arguments: calls.append(1) or fit(*arguments))
    return calls


class Walk:
    """A centre that wanders with a changing radius, and leaves its points behind. J empties slowly."""

    def __init__(self, n, seed, unit=1.0, failures=0.0):
        points = make_set(n, seed=seed)
        evaluated = np.arange(points.p) == points.centre
        self.pair = [points.interpolation(kernels, evaluated, unit=unit) for kernels in (compiled, twin)]
        self.rng, self.unit, self.failures = points.rng, unit, failures
        self.centre, self.reach, self.added = np.zeros(n), 1.0, 0
        self.ring = np.zeros((5 * points.p, n))

    def step(self):
        rng, n = self.rng, self.centre.size
        self.reach = float(np.clip(self.reach * rng.choice([0.5, 1, 2]), 1 / 16, 1))
        x = self.centre + self.unit * self.reach * (0.5 + rng.random()) * in_ball(rng, 1, n)[0]
        value = np.inf if rng.random() < self.failures else np.sin(x / self.unit + np.arange(n)).sum()
        of_i, gain_i, of_j, gain_j = self.pair[0].rate(x, self.reach)
        y = of_i if gain_i > gain_j / 4 else of_j
        moves = value < np.inf and rng.random() < 0.7
        for interpolation in self.pair:
            assert interpolation.replace(y, x, value) < 1e-9
            if moves:
                interpolation.move_centre(y)
        self.centre = x if moves else self.centre
        self.ring[self.added % len(self.ring)] = x + self.unit * 0.1 * rng.normal(size=n)
        self.added += 1

    def check(self):
        ours, theirs = self.pair
        condition = (abs(theirs.inverse) @ abs(basis(theirs.offsets))).sum(axis=1).max()
        rounding = 1e-11 * condition
        assert rounding < 1e-3, "the walk is too ill-conditioned to show anything"
        assert_close(polynomials(ours), theirs.inverse, rounding)
        assert_close(*(fitted(each, self.reach) for each in self.pair), rounding * max(1, 1 / self.unit))
        serials = list(range(max(self.added - len(self.ring), 0), self.added))
        assert_close(*(each.rate_again(self.ring, serials, self.reach) for each in self.pair), rounding)


@settings(max_examples=20)
@given(
    n=st.integers(1, 7),
    seed=st.integers(0, 2**32),
    unit=st.sampled_from([2.0**-7, 1.0, 2.0**7]),
    failures=st.sampled_from([0.0, 0.1]),
    every=st.sampled_from([2, 7]),
)
def test_hundreds_of_updates_agree_with_the_twin(n, seed, unit, failures, every):
    walk = Walk(n, seed, unit, failures)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(afresh, "fit", lambda *arguments: pytest.fail("the updates gave up"))
        for count in range(200):
            walk.step()
            if count % every == 0:
                walk.check()


def test_updates_that_have_lost_their_way_are_made_good_and_take_over_again(fits_afresh):
    walk = Walk(5, seed=0)
    for count in range(12):
        walk.step()
        if count in (3, 6):
            walk.pair[0]._sets.null[:] = np.nan
        walk.check()
    assert len(fits_afresh) == 3  # once for each failure, and one more before the second rebuild


@pytest.mark.parametrize("scale", [1e-6, 1.0, 1e6])
def test_in_a_run_the_model_interpolates_to_rounding_and_is_seldom_made_afresh(fits_afresh, scale):
    x0, radii = scale * np.resize([-1.2, 1.0], 12), {"initial_radius": scale, "tol": 1e-8 * scale}
    with watching_misses() as misses:
        fastdfo.minimize(lambda x: rosen(x / scale), x0, method="conn-toint", maxfev=400, **radii)
    assert len(misses) > 200 and len(fits_afresh) < 20
    assert np.quantile([miss.relative for miss in misses], 0.95) < 1e-13
