"""Whole numbers, steps and choices: the answers, against enumeration, and what holds for each call."""

import itertools

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize

import fastdfo
from fastdfo import Choice, Integer, Real, Status
from fastdfo.methods.lattice.steps import closest_points

SHIFTS = {"cg": (1.0, 0.3), "lu": (0.0, -2.0), "qr": (0.5, 1.0)}


def bowl(n, seed, spread=3.0):
    rng = np.random.default_rng(seed)
    A, centre = rng.normal(size=(n + 1, n)), rng.uniform(0, spread, n)
    return lambda x: (((x - centre) @ A.T) ** 2).sum(axis=-1)


def grid(n, high):
    return np.array(list(itertools.product(range(high + 1), repeat=n)), dtype=float)


def design():
    return {
        "length": 2.0,
        "thickness": Real(0.5, low=0.1, high=5, step=0.1),
        "layers": Integer(4, low=1, high=12),
        "resistor": Choice([1e3, 1.2e3, 1.5e3, 1.8e3], ordered=True),
        "solver": Choice(list(SHIFTS)),
    }


def cost(p):
    floor, shift = SHIFTS[p["solver"]]
    sizes = (p["thickness"] - 0.31) ** 2 + (p["layers"] - 7.2) ** 2 + np.log(p["resistor"] / 1.6e3) ** 2
    return floor + (p["length"] - shift - 0.1 * p["layers"]) ** 2 + sizes


def assert_sound(result, whole):
    points = result.history.x
    assert not (points[:, whole] % 1).any()
    assert len(np.unique(points, axis=0)) == len(points)


@pytest.mark.parametrize(
    "keywords", [{}, {"batch_size": 4}, {"backend": "numpy"}, {"method": "multistart", "starts": 3}]
)
def test_each_kind_comes_as_itself(keywords):
    seen = []
    result = fastdfo.minimize(lambda p: seen.append(p) or cost(p), design(), **keywords)
    assert result.success and "no neighbour of x is lower. Tried 8," in result.message
    expected = {
        "length": pytest.approx(-1.3),
        "thickness": 0.3,
        "layers": 7,
        "resistor": 1.5e3,
        "solver": "lu",
    }
    assert result.params == expected and result.x[1:].tolist() == [0.3, 7, 2, 1]
    assert all(type(p["layers"]) is int and p["thickness"] == round(p["thickness"], 1) for p in seen)
    assert_sound(result, [2, 3, 4])


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("n", "high"), [(1, 30), (4, 7), (10, 1)], ids=["one", "integer", "binary"])
def test_all_whole_against_enumeration(n, high, seed):
    fun = bowl(n, seed, high)
    result = fastdfo.minimize(fun, None, bounds=Bounds(0, np.full(n, high)), integrality=1)
    assert result.success and result.fun == pytest.approx(fun(grid(n, high)).min())
    assert_sound(result, slice(None))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("kind", ["at most", "exactly", "disc"])
def test_constraints_against_enumeration(kind, seed):
    fun, points = bowl(4, seed, 6), grid(4, 6)
    constraint, allowed = {
        "at most": (LinearConstraint([1, 2, 1, 3], ub=11), points @ [1, 2, 1, 3] <= 11),
        "exactly": (LinearConstraint([1, 1, 1, 1], 9, 9), points.sum(axis=1) == 9),
        "disc": (NonlinearConstraint(lambda x: x @ x, -np.inf, 17), (points**2).sum(axis=1) <= 17),
    }[kind]
    result = fastdfo.minimize(fun, [3] * 4, bounds=[(0, 6)], integrality=1, constraints=constraint)
    assert result.success and result.fun == pytest.approx(fun(points[allowed]).min())
    assert_sound(result, slice(None))
    if kind != "disc":
        assert {tuple(x) for x in result.history.x} <= {tuple(x) for x in points[allowed]}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["ball", "plane"])
def test_mixed_constraints_against_enumeration(kind, seed):
    fun, least = bowl(4, seed, 4), np.inf
    ball = NonlinearConstraint(lambda x: x @ x, -np.inf, 7.5)
    constraint = ball if kind == "ball" else LinearConstraint([1, 2, 1, -1], 2.5, 2.5)
    for a, b in grid(2, 4):
        box = [(a, a), (b, b), (-5, 5), (-5, 5)]
        found = minimize(fun, [a, b, 0.1, 0.1], method="SLSQP", bounds=box, constraints=constraint, tol=1e-9)
        least = min(least, found.fun if found.success else np.inf)
    box = Bounds([0, 0, -5, -5], [4, 4, 5, 5])
    result = fastdfo.minimize(fun, [4, 4, 1, 1], bounds=box, integrality=[1, 1, 0, 0], constraints=constraint)
    assert result.success and result.fun == pytest.approx(least, rel=1e-5)
    assert_sound(result, [0, 1])


def test_no_whole_point_is_feasible():
    keywords = {"bounds": [(0, 5)], "integrality": 1}
    with pytest.raises(ValueError, match="no point with whole numbers"):
        fastdfo.minimize(sum, [1, 1], constraints=LinearConstraint([2, 2], 3, 3), **keywords)
    result = fastdfo.minimize(sum, [1, 1], constraints=NonlinearConstraint(sum, 3.4, 3.6), **keywords)
    assert result.status is Status.INFEASIBLE
    with pytest.raises(ValueError, match="'solver', whose choices have no order"):
        fastdfo.minimize(cost, design(), constraints=LinearConstraint([0, 0, 1, 0, 1], ub=9))


def test_a_fit_holds_the_whole_numbers_for_its_errors():
    t = np.linspace(0.1, 2, 25)
    data = 1.5 * t**3 + 0.4 + 0.01 * np.cos(40 * t)

    def residuals(p):
        return p["a"] * t ** p["power"] + p["b"] - data

    result = fastdfo.least_squares(residuals, {"a": 1.0, "power": Integer(1, 0, 9), "b": 0.0})
    held = fastdfo.least_squares(residuals, {"a": 1.0, "power": Integer(3, fixed=True), "b": 0.0})
    assert result.success and result.params["power"] == 3
    assert result.covariance == pytest.approx(held.covariance, rel=1e-3)


def test_two_hundred_variables_of_which_twenty_are_whole():
    whole, target = np.arange(200) % 10 == 0, np.random.default_rng(0).uniform(-4, 4, 200)

    def fun(x):
        return ((x - target) ** 2).sum() + 0.2 * (np.diff(x - target) ** 2).sum()

    result = fastdfo.minimize(fun, np.ones(200), integrality=whole)
    assert result.success and np.array_equal(result.x[whole], target[whole].round())
    assert_sound(result, whole)


@pytest.mark.parametrize("bad", [np.nan, 1e300])
def test_failures_are_stepped_round(bad):
    def fun(p):
        return bad if p["layers"] in (3, 4) or p["solver"] == "qr" else cost(p)

    assert fastdfo.minimize(fun, design()).fun == pytest.approx(fastdfo.minimize(cost, design()).fun)


def test_degenerate_functions_end():
    assert fastdfo.minimize(lambda p: 1.0, design()).success
    assert fastdfo.minimize(lambda p: np.nan, design()).status is Status.ALL_FAILED
    assert fastdfo.minimize(sum, [0, 0], integrality=[1, 0]).status is Status.UNBOUNDED
    assert fastdfo.minimize(lambda p: (p["n"] - 1234567) ** 2, {"n": Integer(10)}).params == {"n": 1234567}


@pytest.mark.parametrize("factor", [1e-200, 1e200])
def test_the_units_of_the_value_do_not_matter(factor):
    result = fastdfo.minimize(lambda p: factor * cost(p), design())
    assert result.success and result.x == pytest.approx([-1.3, 0.3, 7, 2, 1], rel=1e-5)


def test_noise():
    rng = np.random.default_rng(0)
    result = fastdfo.minimize(lambda p: cost(p) + 1e-4 * rng.normal(), design())
    assert result.status is Status.NOISE_LIMIT and result.x[1:].tolist() == [0.3, 7, 2, 1]


def test_a_journal_known_points_and_ask_and_tell(tmp_path):
    expected, path = fastdfo.minimize(cost, design()), tmp_path / "run.jsonl"
    fastdfo.minimize(cost, design(), journal=path, maxfev=25)
    with fastdfo.Optimizer(design(), journal=path) as optimizer:
        while not optimizer.done:
            optimizer.tell([cost(p) for p in optimizer.ask()])
    assert np.array_equal(optimizer.result.history.x, expected.history.x)
    between = np.add(expected.x, [0, 0.05, 0, 0, 0])
    known = np.vstack([expected.history.x, between]), np.append(expected.history.fun, -1.0)
    warm = fastdfo.minimize(cost, design(), known=known)
    assert warm.fun == pytest.approx(expected.fun) and warm.nfev < expected.nfev


def test_multistart_finds_the_lower_basin():
    def fun(p):
        return min((p["n"] - 3) ** 2 + 5, 0.2 * (p["n"] - 31) ** 2) + (p["y"] - 1) ** 2

    result = fastdfo.minimize(fun, {"n": Integer(2, 0, 40), "y": Real(0, -3, 3)}, method="multistart")
    assert result.success and result.minima == pytest.approx(np.array([[31, 1], [3, 1]]), abs=0.05)


@pytest.mark.parametrize("seed", range(10))
def test_the_beam_finds_the_closest_point(seed):
    rng, points = np.random.default_rng(seed), grid(4, 6)
    A, target = rng.normal(size=(4, 4)), rng.uniform(0, 6, 4)
    found = closest_points(A.T @ A, target, np.zeros(4), np.array([[0.0] * 4, [6.0] * 4]))
    assert np.array_equal(found[0], points[(((points - target) @ A.T) ** 2).sum(axis=1).argmin()])
