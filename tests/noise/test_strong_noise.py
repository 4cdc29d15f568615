"""Random noise that must be averaged away."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import fastdfo
from fastdfo import Status


def bowl(x):
    return float(np.sum((1 + np.arange(x.size) % 3) * (x - 1) ** 2))


def noisy(f, level, seed=0, draw="normal"):
    rng = np.random.default_rng(seed)
    return lambda x: f(x) + level * (rng.normal() if draw == "normal" else rng.standard_t(2.5))


def start(n, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, n)


def gap(result, x0, least=0.0):
    return (bowl(result.x) - least) / (bowl(x0) - least)


@pytest.mark.parametrize("n", [2, 10, 40])
@pytest.mark.parametrize(
    "keywords", [{}, {"batch_size": 8}, {"backend": "numpy"}, {"draw": "heavy"}, {"offset": 1e4}], ids=str
)
def test_most_of_the_gain_is_made_through_noise_of_a_twentieth_of_it(n, keywords):
    x0, keywords = start(n), dict(keywords)
    offset, draw = keywords.pop("offset", 0.0), keywords.pop("draw", "normal")
    fun = noisy(lambda x: bowl(x) + offset, bowl(x0) / 20, draw=draw)
    result = fastdfo.minimize(fun, x0, maxfev=200 * (n + 1), **keywords)
    assert gap(result, x0) < 0.03 and result.fun_error > 0


def test_a_well_forty_noise_levels_deep_is_found_among_100_variables():
    def well(x):
        return np.sum((x - 1) ** 2 / (1 + (x - 1) ** 2))

    result = fastdfo.minimize(noisy(well, 1.0), start(100), maxfev=10_000)
    assert well(result.x) < 0.2 * well(start(100))


def test_angles_are_not_sent_far_away():
    def waves(x):
        return np.sum(1 - np.cos(x - 1))

    result = fastdfo.minimize(noisy(waves, 1.0), start(100), maxfev=10_000)
    assert np.abs(result.history.x).max() < 100 and waves(result.x) < 0.1 * waves(start(100))


def test_x_was_evaluated_and_fun_is_the_mean_there():
    result = fastdfo.minimize(noisy(bowl, 1.0), start(6), maxfev=600)
    there = (result.history.x == result.x).all(axis=1)
    assert there.sum() >= 2 and result.fun == pytest.approx(result.history.fun[there].mean())
    assert result.fun > result.history.fun.min() and "luckiest" not in result.message


def test_the_truth_is_mostly_within_two_standard_errors():
    results = [fastdfo.minimize(noisy(bowl, 1.0, seed), start(4), maxfev=500) for seed in range(80)]
    scores = np.array([(result.fun - bowl(result.x)) / result.fun_error for result in results])
    assert np.mean(np.abs(scores) < 2) > 0.87 and abs(scores.mean()) < 0.35 and scores.std() > 0.7


def test_an_exact_value_has_no_error():
    assert fastdfo.minimize(bowl, start(3)).fun_error == 0.0


def test_it_ends_by_itself_once_little_is_left():
    result = fastdfo.minimize(noisy(bowl, 0.5), start(5), maxfev=10**6)
    assert result.status is Status.NOISE_LIMIT and result.nfev < 10**4 and bowl(result.x) < 0.05


def test_its_path_does_not_depend_on_the_budget():
    short, long = (fastdfo.minimize(noisy(bowl, 1.0), start(5), maxfev=budget) for budget in (300, 500))
    np.testing.assert_array_equal(short.history.x, long.history.x[:300])


def test_a_journal_resumes_it(tmp_path):
    def fun(x):
        return bowl(x) + draws.pop()

    draws = np.random.default_rng(0).normal(size=500).tolist()
    whole = fastdfo.minimize(fun, start(5), maxfev=500)
    draws = np.random.default_rng(0).normal(size=500).tolist()
    fastdfo.minimize(fun, start(5), maxfev=250, journal=tmp_path / "run")
    for _ in range(2):
        resumed = fastdfo.minimize(fun, start(5), maxfev=500, journal=tmp_path / "run")
        np.testing.assert_array_equal(resumed.x, whole.x)
        assert (resumed.fun, resumed.fun_error) == (whole.fun, whole.fun_error)


def test_noise_that_fades_with_f_is_left_to_a_descent():
    rng = np.random.default_rng(0)
    result = fastdfo.minimize(lambda x: bowl(x) * (1 + 0.1 * rng.normal()), start(20))
    assert bowl(result.x) < 1e-4


def test_noise_that_is_zero_at_the_start():
    rng = np.random.default_rng(0)
    result = fastdfo.minimize(lambda x: bowl(x) + x @ rng.normal(size=30), np.zeros(30), maxfev=3000)
    assert gap(result, np.zeros(30)) < 0.05


@pytest.mark.parametrize("n", [6, 30])
def test_bounds(n):
    upper = np.where(np.arange(n) % 2, 0.5, 3.0)
    x0, least = start(n).clip(max=0.4), bowl(np.minimum(upper, 1))
    result = fastdfo.minimize(noisy(bowl, n / 8), x0, bounds=Bounds(-3, upper), maxfev=200 * n)
    assert (result.history.x <= upper).all() and gap(result, x0, least) < 0.03


@pytest.mark.parametrize("n", [4, 20])
@pytest.mark.parametrize("kind", ["plane", "half-space", "ball", "sphere"])
def test_constraints(n, kind):
    constraint = {
        "plane": LinearConstraint(np.ones(n), 0.4 * n, 0.4 * n),
        "half-space": LinearConstraint(np.ones(n), ub=0.4 * n),
        "ball": NonlinearConstraint(lambda x: x @ x, -np.inf, 0.3 * n),
        "sphere": NonlinearConstraint(lambda x: x @ x, 0.3 * n, 0.3 * n),
    }[kind]
    exact = fastdfo.minimize(bowl, start(n), constraints=constraint)
    result = fastdfo.minimize(noisy(bowl, n / 8), start(n), constraints=constraint, maxfev=300 * n)
    assert result.maxcv <= 1e-8 and result.fun_error > 0 and bowl(result.x) - exact.fun < 0.5 * n / 8


@pytest.mark.parametrize("where", ["by chance", "beyond an edge"])
def test_failures(where):
    rng, fun = np.random.default_rng(1), noisy(bowl, 2.0)
    fails = (lambda x: rng.random() < 0.1) if where == "by chance" else (lambda x: x[0] > 1.1)
    result = fastdfo.minimize(lambda x: np.nan if fails(x) else fun(x), start(20), maxfev=4000)
    assert gap(result, start(20)) < 0.03


def test_a_noisy_fit_goes_on_improving_with_the_budget():
    times, truth = np.linspace(0, 10, 50), np.array([10, 0.5, 2])

    def model(p):
        return p[0] * np.exp(-p[1] * times) + p[2]

    def error(budget, seed):
        rng = np.random.default_rng(seed)
        fit = fastdfo.least_squares(
            lambda p: model(p) + rng.normal(size=50) - model(truth), [5, 1, 1], maxfev=budget
        )
        return np.linalg.norm(model(fit.x) - model(truth))

    few, many = (np.mean([error(budget, seed) for seed in range(6)]) for budget in (400, 6400))
    assert many < 0.4 * few < 0.4
