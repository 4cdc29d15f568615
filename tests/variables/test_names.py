"""Arrays of any shape, and dicts with limits and log scales."""

import pickle

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import fastdfo
from fastdfo import Choice, Integer, Real
from fastdfo.methods.catalogue import METHODS
from fastdfo.protocol.parts import Grid
from fastdfo.run.settings import read_settings
from fastdfo.run.variables import Variables

TARGET = np.arange(6.0).reshape(2, 3)
T = np.linspace(0, 2000, 20)
DATA = 3 * np.exp(-0.002 * T) + 0.01 * np.cos(T)


def named():
    return {"a": 2.0, "rate": Real(1e-2, 1e-6, 1.0, log=True), "g": Real(9.81, fixed=True), "v": np.ones(2)}


def bowl(p):
    return (p["a"] - 1) ** 2 + np.log(p["rate"] / 3e-5) ** 2 + ((p["v"] - [2, 3]) ** 2).sum()


def decay(p):
    return p["height"] * np.exp(-p["rate"] * T) - DATA


def never(x):
    raise AssertionError("fun was called")


def test_a_shaped_run_is_the_flat_one():
    shapes = set()

    def fun(x):
        shapes.add(x.shape)
        return ((x - TARGET) ** 2).sum()

    flat = fastdfo.minimize(lambda x: fun(x.reshape(2, 3)), np.ones(6), bounds=Bounds(0, [2, 3, 4] * 2))
    for bounds in (Bounds(0, [2, 3, 4]), Bounds(0, [2, 3, 4] * 2), [(0, 2), (0, 3), (0, 4)]):
        result = fastdfo.minimize(fun, np.ones((2, 3)), bounds=bounds, callback=lambda x: shapes.add(x.shape))
        assert np.array_equal(result.history.x, flat.history.x)
        assert np.array_equal(result.x, flat.x.reshape(2, 3))
    assert shapes == {(2, 3)}


def test_no_start_is_the_centre_of_the_box():
    assert fastdfo.minimize(sum, None, bounds=[(0, 2), (-4, 1)], maxfev=1).x.tolist() == [1, -1.5]
    assert fastdfo.least_squares(np.ravel, None, bounds=(0, 2 + TARGET), maxfev=1).x.shape == (2, 3)
    with pytest.raises(ValueError, match=r"x0=None.*x\[1\]"):
        fastdfo.minimize(never, None, bounds=[(0, 2), (0, None)])


def test_a_dict_comes_back_by_name():
    seen = []
    result = fastdfo.minimize(lambda p: seen.append(p) or bowl(p), named(), callback=seen.append)
    assert result.success and result.names == ["a", "rate", "g", "v[0]", "v[1]"]
    assert result.x == pytest.approx([1, 3e-5, 9.81, 2, 3], rel=1e-5)
    assert bowl(result.params) == result.fun
    assert result.history.x[0].tolist() == [2, 1e-2, 9.81, 1, 1]
    assert all(type(p["rate"]) is float and p["g"] == 9.81 and p["v"].shape == (2,) for p in seen)
    assert pickle.loads(pickle.dumps(result)).params["a"] == result.params["a"]


@pytest.mark.parametrize("method", METHODS)
def test_every_method_takes_names_and_logs(method):
    def fun(p):
        return (p["a"] - 1) ** 2 + np.log(p["rate"] / 3e-5) ** 2

    rate = Real(1e-2, 1e-6, 1.0, log=True) if METHODS[method].takes_bounds else Real(1e-2, log=True)
    assert fastdfo.minimize(fun, {"a": 2.0, "rate": rate}, method=method).fun < 1e-6


def test_a_log_variable_ends_exactly_on_its_bound():
    result = fastdfo.minimize(lambda p: p["k"] - p["m"], dict.fromkeys("km", Real(None, 3e-7, 0.7, log=True)))
    assert result.params == {"k": 3e-7, "m": 0.7}


def test_a_gradient_is_in_the_declared_units():
    def jac(p):
        return {"k": 2 * np.log(p["k"] / 5) / p["k"]}

    result = fastdfo.minimize(
        lambda p: np.log(p["k"] / 5) ** 2, {"k": Real(1e-3, log=True)}, method="bfgs", jac=jac
    )
    assert result.njev and result.params["k"] == pytest.approx(5, rel=1e-4)


def test_a_fits_errors_are_in_the_declared_units():
    plain = fastdfo.least_squares(decay, {"height": 1.0, "rate": 1e-3})
    logged = fastdfo.least_squares(decay, {"height": Real(1, log=True), "rate": Real(1e-2, log=True)})
    assert logged.covariance == pytest.approx(plain.covariance, rel=1e-3)
    assert logged.jac == pytest.approx(plain.jac, rel=1e-3, abs=1e-3)


def test_constraints_on_names():
    x0 = {"a": Real(1, log=True), "b": Real(1, log=True), "c": Real(1, log=True)}
    constraints = [LinearConstraint([1, 1, 0], ub=3), NonlinearConstraint(lambda p: p["c"] ** 2, 0, 4)]
    result = fastdfo.minimize(lambda p: -np.log(p["a"] * p["b"] ** 2 * p["c"]), x0, constraints=constraints)
    assert result.success and result.x == pytest.approx([1, 2, 2], rel=1e-5)
    assert (result.history.x[:, :2].sum(axis=1) <= 3 + 1e-12).all()


def test_ask_and_tell_workers_and_known_take_dicts():
    expected = fastdfo.minimize(bowl, named(), batch_size=2)
    points, optimizer = [], fastdfo.Optimizer(named(), batch_size=2)
    while not optimizer.done:
        points += (asked := optimizer.ask())
        optimizer.tell(map(bowl, asked))
    assert np.array_equal(optimizer.result.history.x, expected.history.x)
    assert np.array_equal(fastdfo.minimize(bowl, named(), batch_size=2, workers=2).x, expected.x)
    warm = fastdfo.minimize(never, named(), known=(points, list(map(bowl, points))), f_target=1e-6)
    assert np.array_equal(warm.x, expected.x)


def test_a_journal_resumes_and_knows_the_declarations(tmp_path):
    path = tmp_path / "run.jsonl"
    fastdfo.minimize(bowl, named(), journal=path, maxfev=12)
    result = fastdfo.minimize(bowl, named(), journal=path)
    assert np.array_equal(result.history.x, fastdfo.minimize(bowl, named()).history.x)
    assert fastdfo.minimize(never, named(), journal=path).params["rate"] == result.params["rate"]
    with pytest.raises(fastdfo.JournalError, match="declaration of 'rate'"):
        fastdfo.minimize(never, named() | {"rate": Real(1e-2, 1e-6, 1.0)}, journal=path)
    with pytest.raises(fastdfo.JournalError, match="order"):
        fastdfo.minimize(never, dict(reversed(named().items())), journal=path)


def test_an_error_names_its_point():
    with pytest.raises(ZeroDivisionError) as caught:
        fastdfo.minimize(lambda p: 1 / (p["a"] - 2), {"a": 2.0})
    assert "{'a': 2.0}" in caught.value.__notes__[0] and caught.value.result.raised_at == {"a": 2.0}


def test_the_method_learns_the_shapes_of_free_arrays():
    x0 = {"g": Real(1, fixed=True), "a": 1.0, "part": Real([0, 1], 0, [0, 2]), "field": np.zeros((3, 4))}
    for given, grids in ((x0, (Grid(2, (3, 4)),)), (TARGET, (Grid(0, (2, 3)),))):
        settings = read_settings(given)
        assert Variables(settings.x0, settings.layout, None).domain().grids == grids


@pytest.mark.parametrize(
    ("declared", "cause"),
    [
        (Real(1, 0, 2, log=True), "above 0"),
        (Real(-1, log=True), "above 0"),
        (Real(3, 0, 2), "outside its limits"),
        (Real(1, 2, 0), "no number lies within"),
        (Real(low=0), "needs a start"),
        (Real(np.nan), "finite"),
        (Real([1, 2], [0, 0, 0]), "shapes"),
        (Real(1.1, 1, 2, step=0.25), "off its steps"),
        (Real(1, step=0), "above 0"),
        (Real(1, step=1, log=True), "both log and step"),
        (Real(low=0, high=1, fixed=True), "needs a start"),
        (Integer(1.5), "starts at 1.5"),
        (Integer(low=0.2, high=0.8), "no whole number"),
        (Choice([]), "no choices"),
        (Choice("ab"), "must be a list"),
        (Choice({1, 2}), "must be a list"),
        (Choice([1, 1]), "twice"),
        (Choice(["a"], start="b"), "not among"),
        (Choice(range(10**12)), "more than 1,000"),
        ("cg", "Choice"),
        ([], "empty"),
    ],
)
def test_a_senseless_declaration_is_named(declared, cause):
    with pytest.raises((ValueError, TypeError), match=f"'width'.*{cause}"):
        fastdfo.minimize(never, {"a": 1.0, "width": declared})


def test_what_cannot_go_together_is_refused():
    for x0, keywords, cause in (
        ({"a": 1.0}, {"bounds": [(0, 2)]}, "bounds cannot go with a dict"),
        ({"a": 1.0}, {"integrality": [1]}, "integrality cannot go with a dict"),
        ([1.0, 0.5], {"integrality": 1}, r"x\[1\]"),
        ([1.0, 2.0], {"integrality": [0, 2]}, r"2 for x\[1\]"),
        (TARGET, {"bounds": Bounds(0, [1, 2])}, "bounds"),
        ({"n": Integer(1)}, {"method": "powell"}, "'powell' takes no whole numbers.*'n'"),
    ):
        with pytest.raises(ValueError, match=cause):
            fastdfo.minimize(never, x0, **keywords)
