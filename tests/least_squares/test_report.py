"""A fit's errors, masks, summary and pictures."""

import pickle

import numpy as np
import pytest
import scipy.optimize
from matplotlib.figure import Figure
from scipy.optimize import LinearConstraint, NonlinearConstraint

import fastdfo
from fastdfo import Choice, Integer, Real

T = np.linspace(0.1, 10, 40)
DATA = 3 * np.exp(-0.5 * T) + 1 + 0.1 * np.random.default_rng(0).normal(size=T.size)
X0 = [2.0, 1.0, 0.5]


def model(t, a, b, c):
    return a * np.exp(-b * t) + c


def residuals(x):
    return (model(T, *x) - DATA) / 0.2


def named(p):
    return residuals([p["height"], p["rate"], p["floor"]])


def rows(text):
    return {line.split("  ")[0]: line.split() for line in text.splitlines()}


@pytest.mark.parametrize("absolute", [False, True])
def test_the_errors_are_curve_fits(absolute):
    _, pcov = scipy.optimize.curve_fit(model, T, DATA, X0, np.full(T.size, 0.2), absolute_sigma=absolute)
    fit, errors = fastdfo.least_squares(residuals, X0, absolute_sigma=absolute), np.sqrt(pcov.diagonal())
    assert fit.stderr == pytest.approx(errors, rel=1e-3)
    assert fit.correlation == pytest.approx(pcov / np.outer(errors, errors), abs=1e-3)


@pytest.mark.parametrize("loss", ["linear", "soft_l1"])
def test_the_gradient_is_scipys(loss):
    keywords = {"bounds": (0, [2.5, 5, 5]), "loss": loss}
    fit = fastdfo.least_squares(residuals, X0, **keywords)
    theirs = scipy.optimize.least_squares(residuals, X0, ftol=1e-14, **keywords)
    assert fit.grad == pytest.approx(theirs.grad, abs=1e-2) and fit.grad[0] < -1
    assert fit.optimality < 1e-2


def test_masked_residuals_are_left_out():
    mask = np.arange(T.size) % 7 == 0
    expected = fastdfo.least_squares(lambda x: residuals(x)[~mask], X0)
    fit = fastdfo.least_squares(lambda x: np.ma.masked_invalid(np.where(mask, np.nan, residuals(x))), X0)
    assert np.array_equal(fit.fun, expected.fun) and np.array_equal(fit.stderr, expected.stderr)
    with pytest.raises(ValueError, match="mask has changed, first at residual 0"):
        fastdfo.least_squares(lambda x: np.ma.array(residuals(x), mask=np.roll(mask, int(x[0] != 2))), X0)


def test_each_constraint_may_have_its_own_tolerance():
    def run(tolerance):
        limits = NonlinearConstraint(lambda x: x, [1, 1], np.inf)
        known = [[0.95, 1.0], [1.0, 0.95]], [0.0, 1.0], [[0.95, 1.0], [1.0, 0.95]]
        return fastdfo.minimize(
            sum, [2, 2], constraints=limits, feasibility_tol=tolerance, known=known, f_target=1
        )

    assert run([0.1, 0.0]).x.tolist() == [0.95, 1.0] and run([0.0, 0.1]).x.tolist() == [1.0, 0.95]
    for wrong in ([0.1] * 3, [0.1, -1], [[0.1, 0.1]]):
        with pytest.raises(ValueError, match="feasibility_tol"):
            run(wrong)


def test_the_summary_of_a_fit():
    x0 = {"height": Real(2.0, high=2.5), "rate": Real(1.0, log=True), "floor": Real(1.0, fixed=True)}
    fit = fastdfo.least_squares(named, x0, intervals=0.9)
    table = rows(text := fit.summary())
    assert "38 degrees of freedom" in text and "90% interval" in text
    assert table["height"][-3:] == ["on", "upper", "bound"] and table["floor"] == ["floor", "1", "1", "fixed"]
    shown = [float(cell.strip("[],")) for cell in table["rate"][1:]]
    assert shown == pytest.approx([fit.x[1], fit.stderr[1], *fit.intervals[1], 1], abs=fit.stderr[1] / 20)
    assert float(table["height, rate"][-1]) == round(fit.correlation[0, 1], 3)
    assert pickle.loads(pickle.dumps(fit)).summary() == text


def test_the_summary_shows_choices_and_the_constraints_that_bind():
    x0 = {"y": 1.0, "n": Integer(3, 0, 9), "kind": Choice(["long", "ab"])}
    constraints = [
        LinearConstraint([1, 1, 0], lb=2),
        NonlinearConstraint(lambda p: [p["y"]] * 2, -9, [0.5, 7]),
    ]

    def fun(p):
        return p["y"] + 2 * p["n"] + len(p["kind"])

    table = rows(fastdfo.minimize(fun, x0, constraints=constraints[1:]).summary())
    assert table["kind"] == ["kind", "ab", "long"] and table["n"] == ["n", "0", "3", "on", "lower", "bound"]
    table = rows(fastdfo.minimize(fun, x0, constraints=constraints).summary())
    assert table["constraints[0]"][-1] == "active" and "value 1 of constraints[1]" not in table
    table = rows(fastdfo.minimize(fun, x0, constraints=constraints, maxfev=1).summary())
    assert table["value 0 of constraints[1]"][-1] == "broken"


def test_any_run_has_a_short_summary():
    results = [
        fastdfo.minimize(lambda x: x @ x, np.ones(10_000), bounds=[(1, 2)], maxfev=2),
        fastdfo.minimize(lambda p: 1.0, {f"v{k}": 1.0 for k in range(10_000)}, maxfev=2),
        fastdfo.minimize_scalar(lambda x: (x - 1) ** 2),
        fastdfo.least_squares(lambda x: np.nan, np.ones((2, 2)), intervals=0.9, maxfev=5),
    ]
    texts = [result.summary() for result in results]
    assert all(4 <= len(text.splitlines()) < 50 for text in texts)
    assert "10,000 on a bound" in texts[0] and "and 9,960 more" in texts[1] and "x[1, 1]" in texts[3]


def test_the_pictures():
    fit = fastdfo.least_squares(named, {"height": 2.0, "rate": 1.0, "floor": 0.5}, intervals=0.95)
    assert np.array_equal(fit.plot(Figure().subplots(), "residuals").lines[-1].get_ydata(), fit.fun)
    *profiles, end = fit.plot(Figure().subplots(), "intervals").lines
    assert [line.get_label().partition(":")[0] for line in profiles] == fit.names
    assert all(line.get_ydata()[[0, -1]] == pytest.approx(end.get_ydata(), rel=0.2) for line in profiles)
    with pytest.raises(ValueError, match=r"intervals=0\.95"):
        fastdfo.least_squares(residuals, X0).plot(Figure().subplots(), "intervals")
