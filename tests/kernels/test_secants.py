import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastdfo.kernels.subspace import secants as compiled
from fastdfo.reference.subspace import secants as reference

seeds, sizes, scales = st.integers(0, 2**32), st.integers(1, 40), st.sampled_from([1e-200, 1.0, 1e200])


def secant_pairs(rng, count, n):
    root, steps = rng.normal(size=(n, n)), rng.normal(size=(count, n))
    return np.stack([steps, steps @ (root @ root.T + np.eye(n))], axis=1)


@given(seeds, sizes, scales)
def test_the_diagonal_stays_positive_and_agrees_with_its_twin(seed, n, scale):
    rng = np.random.default_rng(seed)
    ours = scale * 10 ** rng.uniform(-3, 3, n)
    theirs = ours.copy()
    for s, y in secant_pairs(rng, 3, n):
        compiled.update_diagonal(ours, s, scale * y)
        reference.update_diagonal(theirs, s, scale * y)
    assert (ours > 0).all() and ours / theirs == pytest.approx(1)


@given(seeds, sizes, st.integers(0, 12), st.sampled_from([0.0, 0.3]))
def test_the_newton_step_goes_downhill_and_agrees_with_its_twin(seed, n, stored, held_share):
    rng = np.random.default_rng(seed)
    free, g = 1.0 * (rng.random(n) >= held_share), rng.normal(size=n)
    arguments = secant_pairs(rng, 5, n), stored, rng.uniform(0.1, 10, n), free, g, 1.7
    ours, theirs = np.empty((2, n))
    assert compiled.newton_step(*arguments, ours) == pytest.approx(reference.newton_step(*arguments, theirs))
    assert ours == pytest.approx(theirs, abs=1e-9 * abs(theirs).max())
    assert not ours[free == 0].any() and (ours @ g < 0 or not free.any())


@given(seeds, sizes, st.integers(1, 12))
def test_the_newest_pair_meets_the_secant_equation(seed, n, stored):
    pairs, step = secant_pairs(np.random.default_rng(seed), 5, n), np.empty(n)
    s, y = pairs[(stored - 1) % 5]
    compiled.newton_step(pairs, stored, np.ones(n), np.ones(n), -y, 1.7, step)
    assert step == pytest.approx(s, abs=1e-9)


@given(seeds, sizes, scales, st.sampled_from([0.0, 1e-9, 1.0, np.nan]))
def test_orthonormalising_drops_what_is_not_new_and_agrees_with_its_twin(seed, n, scale, novelty):
    rng = np.random.default_rng(seed)
    ours, metric = scale * rng.normal(size=(4, n)), rng.uniform(0.1, 1, n)
    ours[1] = ours[0] + novelty * ours[1]
    theirs = ours.copy()
    kept = compiled.orthonormalise(ours, metric)
    assert kept == reference.orthonormalise(theirs, metric) == min(n, 3 + (novelty == 1))
    assert ours[:kept] == pytest.approx(theirs[:kept], abs=1e-9)
    assert ours[:kept] * metric @ ours[:kept].T == pytest.approx(np.eye(kept), abs=1e-12)
