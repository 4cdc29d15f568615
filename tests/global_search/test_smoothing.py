import numpy as np
import pytest

import fastdfo
from fastdfo.methods.global_search.smoothing import fit_quadratic, newton_step


def rippled_bowl(x):
    return float(np.sum((x - 1) ** 2 + 3 - 3 * np.cos(8 * (x - 1))))


@pytest.mark.parametrize(("n", "options"), [(1, {}), (2, {}), (5, {"samples": 1000, "maxfev": 30_000})])
def test_smoothing_sees_through_ripples_that_trap_a_local_method(n, options):
    keywords = {"x0": np.full(n, -3.6), "bounds": [(-5, 5)] * n}
    assert fastdfo.minimize(rippled_bowl, method="nelder-mead", initial_radius=0.01, **keywords).fun > n
    result = fastdfo.minimize(rippled_bowl, method="smoothing", **keywords, **options)
    assert result.success and result.x == pytest.approx(np.ones(n), abs=1e-5)


def test_the_fit_gives_the_newton_step_of_the_gaussian_average():
    # Averaged over a unit Gaussian, (x + 1)⁴ has slope 16 and curvature 24 at 0; unsmoothed, 4 and 12.
    offsets = np.random.default_rng(0).standard_normal((200_000, 1))
    step = newton_step(*fit_quadratic(offsets, (offsets[:, 0] + 1) ** 4), 10.0)
    assert step == pytest.approx([-16 / 24], rel=0.03)


def test_the_fit_is_exact_on_a_coupled_quadratic():
    offsets = np.random.default_rng(0).standard_normal((12, 2))
    values = [0.5 * x @ [[4, 1], [1, 3]] @ x - x @ [1, 2] for x in offsets]
    assert newton_step(*fit_quadratic(offsets, np.array(values)), 10.0) == pytest.approx([1 / 11, 7 / 11])


def test_a_step_on_a_hill_goes_down_and_no_farther_than_allowed():
    assert newton_step(np.array([3.0, 4.0]), -np.eye(2), 1.0) == pytest.approx([-0.6, -0.8])


def test_a_narrow_well_that_a_sample_found_is_polished_too():
    def needle(x):
        return min((x[0] - 4) ** 2, 1e8 * (x[0] + 3) ** 2 - 5)

    result = fastdfo.minimize(needle, [-3.0001], method="smoothing", bounds=[(-5, 5)])
    assert result.fun == pytest.approx(-5, abs=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"width": 0}, "width must be above 0"),
        ({"final_width": 0.5}, "final_width must be at most width"),
        ({"stages": 0}, "stages must be at least 1"),
        ({"samples": 5}, "samples must be at least 6"),
    ],
)
def test_a_wrong_option_is_refused_before_the_first_call(options, message):
    with pytest.raises(ValueError, match=message):
        fastdfo.minimize(pytest.fail, [0, 0], method="smoothing", **options)
