"""A run under noise looks far enough out before it says that the noise hides all gain."""

import numpy as np
import pytest

import fastdfo
from fastdfo.methods.quasi_newton.subspace.progress import PATIENCE, Progress

STARTS = {
    "small": np.full(50, 0.1),
    "tiny": np.full(20, 1e-6),
    "three-sizes": np.resize([1e-6, 1e-3, 0.5], 20),
    "two-tiny": np.append([1e-5, 1e-5], np.full(18, 0.5)),
}


@pytest.mark.parametrize("name", STARTS)
@pytest.mark.parametrize("keywords", [{}, {"batch_size": 8}, {"noise": 3e-3, "batch_size": 8}])
def test_a_small_start_does_not_hide_the_signal(name, keywords):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        result = fastdfo.minimize(
            lambda x, rng=rng: np.mean((x - 1) ** 2) + 3e-3 * rng.normal(), STARTS[name], **keywords
        )
        assert result.status is fastdfo.Status.NOISE_LIMIT and np.mean((result.x - 1) ** 2) < 0.02


def test_every_spacing_is_tried_before_the_end():
    progress, tried = Progress(1.0), []
    while not progress.is_hidden_by(0.1):
        tried.append(progress.widening)
        progress.note(1.0, 0.1, has_stalled=False)
    assert len(tried) == PATIENCE and set(tried) == {1, 3, 9, 27}


def test_in_mixed_units_a_variable_near_zero_is_soon_found():
    n = 30
    start = np.where(np.arange(n) % 5, 1.0, 0.01)

    def evaluations(rng):
        units = 10.0 ** rng.uniform(-3, 3, n)

        def noisy(x):
            return np.sum((x / units - start - 1) ** 2) * (1 + 1e-3 * rng.standard_normal())

        return fastdfo.minimize(noisy, start * units, f_target=0.01 * n).nfev

    assert np.median([evaluations(np.random.default_rng(seed)) for seed in range(9)]) < 16 * n
