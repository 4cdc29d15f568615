"""Whole runs on fields, as a user makes them."""

import logging
import tracemalloc

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import fastdfo
from benchmarks.problems.fields import field_fits, fields
from benchmarks.scores.early import gaps
from benchmarks.scores.evaluations import compare, count_evaluations, read_record, score, solver_for

N = 144
T = np.linspace(0, 1, N)
SMOOTH = np.sin(5 * T) + T
STEERING, ROUTE, FILM = (fields(N)[name].fun for name in ("steering", "route", "soap_film"))


def tracking(target):
    """A function whose minimum is 1, at `target`, and which ties each variable to the others."""
    return lambda x: 1 + np.mean((x - target) ** 2) + np.mean(np.cumsum(x - target) ** 2) / x.size**2


def shuffled(fun, seed):
    order = np.random.default_rng(seed).permutation(N)
    return lambda x: fun(x.ravel()[order])


def shapes_found(caplog, fun, x0, **options):
    with caplog.at_level(logging.DEBUG, "fastdfo"):
        fastdfo.minimize(fun, x0, maxfev=80, **options)
    return next((record.args[0] for record in caplog.records if "sample fields" in record.msg), None)


@pytest.mark.parametrize(
    ("name", "most"), [("fields-256", 0.045), ("fields-256:flat", 0.045), ("fit-fields-256", 0.13)]
)
def test_the_score(name, most):
    comparisons = compare(count_evaluations(solver_for(name), name), read_record(name))
    assert score(comparisons) < most
    assert comparisons[2].solved >= comparisons[2].solved_by_peer


def on_a_rectangle(*shape):
    target = sum(np.cos((2 + axis) * t) for axis, t in enumerate(np.indices(shape) / max(shape))).ravel()
    return tracking(target), np.zeros(target.size)


@pytest.mark.parametrize(
    ("fun", "x0", "shapes"),
    [
        (STEERING, np.zeros(N), [(N,)]),
        (tracking(SMOOTH + (T > 0.4)), np.zeros(N), [(N,)]),
        (lambda x: x @ x + 1e3 * np.sum(np.diff(x) ** 2), np.cumsum(np.cos(np.arange(N) ** 2.0)), [(N,)]),
        (FILM, np.zeros(N), [(12, 12)]),
        (*on_a_rectangle(10, 21), [(10, 21)]),
        (*on_a_rectangle(7, 7, 7), [(7, 7, 7)]),
        (lambda x: STEERING(x[1:-2] + x[0]) + (x[-2] + 1) ** 2 + (x[-1] - 2) ** 2, np.zeros(N + 3), [(N,)]),
        (lambda x: STEERING(x[:, 0].copy()) + ROUTE(x[:, 1]), np.zeros((N, 2)), [(N,), (N,)]),
        (
            lambda p: FILM(p["z"]) + STEERING(p["u"] * p["a"]),
            {"z": np.zeros((12, 12)), "a": 1.0, "u": 0 * T},
            [(12, 12), (N,)],
        ),
    ],
    ids=["line", "step", "chain", "square", "rectangle", "cube", "scalars", "components", "dict"],
)
def test_the_grid_is_found_out(caplog, fun, x0, shapes):
    assert shapes_found(caplog, fun, x0) == shapes


@pytest.mark.parametrize("shape", [(N,), (12, 12)])
@pytest.mark.parametrize("seed", range(5))
def test_variables_in_no_order_pay_a_few_probes(shape, seed):
    result = fastdfo.minimize(shuffled(tracking(SMOOTH), seed), np.zeros(shape), maxfev=40)
    assert np.argmax(np.count_nonzero(result.history.x, axis=1) == 1) <= 14  # the gradient's first probe


@pytest.mark.parametrize("n", [100, 10_000])
def test_the_count_does_not_grow_with_n(n):
    t = np.linspace(0, 1, n)
    assert fastdfo.minimize(tracking(np.sin(5 * t) + t), np.zeros(n), maxfev=120).fun < 1 + 1e-5


def test_memory_is_linear_in_n():
    n = 40_000
    fun = tracking(np.cos(np.linspace(0, 4, n)))
    fastdfo.minimize(tracking(SMOOTH), np.zeros(N), maxfev=50)  # imports
    tracemalloc.start()
    fastdfo.minimize(fun, np.zeros(n), maxfev=100)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 400 * 8 * n  # 100 of those are the history


@pytest.mark.parametrize(
    "target",
    [SMOOTH, SMOOTH + (T > 0.4), np.abs(T - 0.3), SMOOTH + 0.01 * np.cos(np.arange(N) ** 2.0)],
    ids=["smooth", "step", "kink", "ripples"],
)
def test_it_ends_at_the_minimum_of_the_full_problem(target):
    result = fastdfo.minimize(tracking(target), np.zeros(N))
    assert result.success and result.x == pytest.approx(target, abs=1e-5)


@pytest.mark.parametrize("start", [0.0, 0.5])
def test_it_ends_on_active_bounds_and_never_passes_them(start):
    result = fastdfo.minimize(lambda x: np.mean((x - SMOOTH) ** 2), np.full(N, start), bounds=Bounds(0, 1))
    assert result.success and result.x == pytest.approx(SMOOTH.clip(0, 1), abs=1e-5)
    assert result.history.x.min() >= 0 and result.history.x.max() <= 1


@pytest.mark.parametrize(("origin", "unit"), [(0, 1e-6), (0, 1e6), (1e4, 1)])
def test_the_origin_and_the_unit_hardly_matter(origin, unit):
    fun = tracking(SMOOTH)
    assert fastdfo.minimize(lambda x: fun((x - origin) / unit), origin + 0 * T, maxfev=N).fun < 1 + 1e-3


@pytest.mark.parametrize("factor", [1e-300, 1e-30, 1e30, 1e300])
def test_the_size_of_f_does_not_matter(factor):
    result = fastdfo.minimize(lambda x: factor * np.mean((x - SMOOTH) ** 2), 0 * T, maxfev=10 * N)
    assert result.fun < 0.01 * factor


def test_a_rough_start_is_smoothed():
    x0 = np.random.default_rng(0).standard_normal(N)
    assert fastdfo.minimize(tracking(SMOOTH), x0, maxfev=N).fun < 1 + 1e-5


@pytest.mark.parametrize("level", [1e-7, 1e-3])
def test_under_noise(level):
    fun, rng = tracking(SMOOTH), np.random.default_rng(0)
    result = fastdfo.minimize(lambda x: fun(x) * (1 + level * rng.standard_normal()), 0 * T, maxfev=2 * N)
    assert fun(result.x) < 1 + 0.02 * (fun(0 * T) - 1)


def test_in_rounds():
    assert fastdfo.minimize(tracking(SMOOTH), np.zeros(N), batch_size=8, maxfev=N).fun < 1 + 1e-4


@pytest.mark.parametrize(
    "constraint",
    [LinearConstraint(np.ones(N) / N, -1, 0.2), NonlinearConstraint(np.mean, -1, 0.2)],
    ids=["linear", "nonlinear"],
)
def test_under_constraints(constraint):
    result = fastdfo.minimize(lambda x: np.mean((x - SMOOTH) ** 2), 0 * T, constraints=constraint, maxfev=N)
    assert result.x == pytest.approx(SMOOTH - SMOOTH.mean() + 0.2, abs=0.05) and result.maxcv < 1e-7


def test_chance_failures_do_not_stop_it():
    fun, rng = tracking(SMOOTH), np.random.default_rng(1)
    result = fastdfo.minimize(lambda x: fun(x) if rng.random() > 0.05 or not x.any() else np.nan, 0 * T)
    assert result.x == pytest.approx(SMOOTH, abs=1e-4)


def test_the_path_does_not_depend_on_the_budget():
    for fun in STEERING, shuffled(STEERING, 0):
        short, long = (fastdfo.minimize(fun, np.zeros(N), maxfev=budget).history.x for budget in (90, 400))
        assert np.array_equal(short, long[:90])


@pytest.mark.parametrize("name", ["steering", "conductivity", "heating"])
def test_a_fit_ends_where_the_gradient_vanishes_and_has_its_jacobian(name):
    problem = field_fits(N)[name]
    result = fastdfo.least_squares(problem.fun, problem.x0)
    x = result.x.ravel()
    jac = np.array([problem.fun(x + h) - problem.fun(x - h) for h in 1e-5 * np.eye(N)]).T / 2e-5
    gain = np.linalg.norm(jac @ np.linalg.lstsq(jac, result.fun)[0]) ** 2
    assert result.success and gain < 1e-7 * result.cost
    assert np.linalg.norm(result.jac - jac) < 1e-3 * np.linalg.norm(jac)


def test_a_dense_fit_of_a_long_field_is_served_by_its_modes():
    truth = np.sin(np.linspace(0, 5, 5000))
    data = np.cumsum(np.exp(truth))
    result = fastdfo.least_squares(lambda x: np.cumsum(np.exp(x)) - data, np.zeros(5000))
    assert result.nfev < 300 and result.x == pytest.approx(truth, abs=1e-3)
    assert not result.success and "smooth modes" in result.message


@pytest.mark.parametrize(
    ("name", "most"),
    [
        ("applied-100", [0.3, 0.15, 0.06, 0.02]),
        ("applied-100:shuffled", [0.8, 0.4, 0.2, 0.07]),
        ("fit-applied-100:shuffled", [0.7, 0.4, 0.01, 1e-4]),
    ],
)
def test_every_budget_buys_something(name, most):
    assert (gaps(name) < most).all()
