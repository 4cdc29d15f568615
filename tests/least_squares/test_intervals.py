"""Profile intervals, against profiles that SciPy works out point by point."""

import numpy as np
import pytest
from scipy import optimize, stats

import fastdfo
from fastdfo import Integer, Real, Status

T = np.linspace(0.1, 10, 40)
NOISE = np.random.default_rng(1).normal(size=T.size)
MODELS = {
    "saturation": (lambda x: x[0] * T / (x[1] + T), [5, 8], 0.3),
    "two decays": (lambda x: x[0] * np.exp(-T / x[1]) + x[2] * np.exp(-T / x[3]), [3, 0.7, 2, 6], 0.05),
    "peak": (lambda x: x[0] * np.exp(-((T - x[1]) ** 2) / x[2] ** 2) + x[3], [2, 4, 1.1, 1], 0.25),
}


def problem(name):
    model, truth, sigma = MODELS[name]
    data = model(truth) + sigma * NOISE
    return (lambda x: (model(x) - data) / sigma), 1.1 * np.array(truth)


def reference(fun, x, level, absolute=False):
    least, freedom = fun(x) @ fun(x), T.size - x.size
    rise = stats.chi2.ppf(level, 1) if absolute else least * stats.f.ppf(level, 1, freedom) / freedom

    def excess(value, i):
        found = optimize.least_squares(lambda rest: fun(np.insert(rest, i, value)), np.delete(x, i))
        return 2 * found.cost - least - rise

    def end(i, step):
        far = x[i] + step
        while excess(far, i) < 0:
            far += step
        return optimize.brentq(excess, far - step, far, (i,), xtol=1e-6)

    return np.array([[end(i, -0.1 * x[i]), end(i, 0.1 * x[i])] for i in range(x.size)])


def assert_close(found, expected, share=0.01):
    assert (np.abs(found - expected) <= share * np.diff(expected)).all()


@pytest.mark.parametrize("absolute", [False, True])
@pytest.mark.parametrize("name", MODELS)
def test_the_ends_are_those_of_the_profiles(name, absolute):
    fun, x0 = problem(name)
    fit = fastdfo.least_squares(fun, x0, intervals=0.95, absolute_sigma=absolute)
    assert fit.success
    assert_close(fit.intervals, reference(fun, fit.x, 0.95, absolute))
    assert fit.nfev - fastdfo.least_squares(fun, x0).nfev < 12 * x0.size**2


@pytest.mark.parametrize(
    "keywords",
    [
        {"batch_size": 4},
        {"x_scale": [3, 0.1]},
        {"method": "multistart", "starts": 2, "bounds": (0, 100)},
        {"constraints": optimize.NonlinearConstraint(sum, 0, 1e3)},
        {"constraints": optimize.LinearConstraint([1, 1], 0, 1e3)},
    ],
)
def test_they_go_with_everything(keywords):
    fun, x0 = problem("saturation")
    expected = fastdfo.least_squares(fun, x0, intervals=0.95).intervals
    assert_close(fastdfo.least_squares(fun, x0, intervals=0.95, **keywords).intervals, expected)


def test_they_are_in_the_declared_units():
    fun, x0 = problem("saturation")
    expected = fastdfo.least_squares(fun, x0, intervals=0.95).intervals
    x0 = {
        "n": Integer(3, 0, 5),
        "top": Real(4, log=True),
        "g": Real(2, fixed=True),
        "half": Real(5, log=True),
    }
    fit = fastdfo.least_squares(
        lambda p: fun([p["top"], p["half"]]) + 5 * (p["n"] - 1) * (-1) ** np.arange(40), x0, intervals=0.95
    )
    assert_close(fit.intervals[[1, 3]], expected)
    assert fit.intervals[[0, 2]].tolist() == [[1, 1], [2, 2]]


def test_an_equality_ties_the_parameters():
    fun, x0 = problem("peak")
    tied = fastdfo.least_squares(
        fun, x0, constraints=optimize.LinearConstraint([1, 0, 0, 1], 3, 3), intervals=0.9
    )
    free = fastdfo.least_squares(lambda x: fun([*x, 3 - x[0]]), x0[:3], intervals=0.9)
    assert_close(tied.intervals[:3], free.intervals)


def test_noise():
    (fun, x0), rng = problem("saturation"), np.random.default_rng(0)
    fit = fastdfo.least_squares(lambda x: fun(x) + 1e-4 * rng.normal(size=T.size), x0, intervals=0.95)
    assert_close(fit.intervals, fastdfo.least_squares(fun, x0, intervals=0.95).intervals, 0.02)


def test_a_bound_or_a_wall_comes_first():
    fun, x0 = problem("saturation")
    free = fastdfo.least_squares(fun, x0, intervals=0.95)
    for high in (free.x[1] - 1, free.x[1] + 1):
        fit = fastdfo.least_squares(fun, x0, bounds=(0, [100, high]), intervals=0.95)
        assert fit.intervals[1, 1] == high and fit.intervals[1, 0] < fit.x[1]
    walled = fastdfo.least_squares(lambda x: fun(x) if x[1] < high else np.nan, free.x, intervals=0.95)
    assert walled.intervals[1, 1] == pytest.approx(high, abs=0.01)


def test_an_end_that_the_data_leave_open_is_infinite():
    line = 2 * T + NOISE
    expected = fastdfo.least_squares(lambda x: x[0] * T - line, [1], intervals=0.95).intervals
    idle = fastdfo.least_squares(lambda x: x[0] * T + 0 * x[1] - line, [1, 1], intervals=0.95)
    assert idle.intervals[1].tolist() == [-np.inf, np.inf]
    assert_close(idle.intervals[:1], expected)
    twice = fastdfo.least_squares(lambda x: (x[0] + x[1]) * T - line, [1, 3], intervals=0.95)
    assert np.isinf(twice.intervals).all()
    bent = 200 * T / (100 + T) + NOISE
    one_sided = fastdfo.least_squares(
        lambda x: x[0] * T / (1 + T / x[1]) - bent, [1, 30], bounds=(1e-3, np.inf), intervals=0.9999
    )
    assert 10 < one_sided.intervals[1, 0] < one_sided.x[1] and one_sided.intervals[1, 1] == np.inf
    assert np.isinf(fastdfo.least_squares(lambda x: x - 1, [0, 0], intervals=0.95).intervals).all()


def test_an_exact_fit_has_no_width():
    fit = fastdfo.least_squares(lambda x: x[0] * np.exp(-x[1] * T) - 2 * np.exp(-T), [1, 2], intervals=0.95)
    assert fit.success and fit.intervals == pytest.approx(np.array([[2, 2], [1, 1]]))


def test_a_lower_point_becomes_the_fit():
    def fun(x):
        return np.append(NOISE, [1.5 * (x[0] ** 2 - 1), 0.5 * (x[0] + 1)])

    local, fit = (
        fastdfo.least_squares(fun, [1.2], initial_radius=0.01, intervals=level) for level in (None, 0.95)
    )
    assert local.x[0] > 0 and fit.success and fit.x[0] == pytest.approx(-1, abs=1e-3)
    assert fit.intervals[0, 0] < -1 < fit.intervals[0, 1]


def test_the_budget_and_the_journal(tmp_path):
    (fun, x0), path = problem("peak"), tmp_path / "fit.jsonl"
    whole = fastdfo.least_squares(fun, x0, intervals=0.95)
    fastdfo.least_squares(fun, x0, journal=path)
    cut = fastdfo.least_squares(fun, x0, intervals=0.95, journal=path, maxfev=whole.nfev - 1)
    assert cut.status is Status.MAXFEV and "The fit had converged" in cut.message
    assert np.isnan(cut.intervals).ravel().tolist() == [False] * 7 + [True]
    for _ in range(2):
        resumed = fastdfo.least_squares(fun, x0, intervals=0.95, journal=path)
        assert np.array_equal(resumed.intervals, whole.intervals) and resumed.nfev == whole.nfev


@pytest.mark.parametrize(("level", "n"), [(95, 2), (0, 2), (True, 2), (0.9, 201)])
def test_a_wrong_level_or_too_many_parameters(level, n):
    with pytest.raises((ValueError, TypeError), match="intervals"):
        fastdfo.least_squares(pytest.fail, np.ones(n), intervals=level)
