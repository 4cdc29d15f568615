"""For any method, box, budget and hostile function, a run ends within its limits with the best point seen."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, NonlinearConstraint

import fastdfo
from fastdfo import Status
from fastdfo.protocol.losses import LOSSES
from fastdfo.protocol.status import SUCCESSES
from tests.contract.cases import ON_BOTH_BACKENDS, Case, Spy, over
from tests.contract.hostile import COORDINATES, WIDTHS, Hostile, hostile_functions

OPTIONS = {
    "tol": st.sampled_from([0, 1e-300, 1e-3, 10]),
    "initial_radius": st.sampled_from([1e-12, 0.1, 1e6]),
    "x_scale": st.sampled_from([1e-6, 0.3, 1e6]),
    "noise": st.sampled_from([0, 1e-3, (0, 0.1), (1e300, 1)]),
    "seed": st.integers(0, 100),
}


def vectors(elements, n):
    return st.lists(elements, min_size=1, max_size=4).map(lambda values: np.resize(values, n))


@st.composite
def boxes(draw, x0, finite):
    widths = vectors(st.sampled_from(WIDTHS if finite else [*WIDTHS, math.inf]), x0.size)
    centre = x0 + draw(st.sampled_from([0.0, 2.0]))
    return Bounds(centre - draw(widths), centre + draw(widths))


@over(ON_BOTH_BACKENDS)
@given(data=st.data())
@settings(max_examples=40)
def test_any_run_ends_cleanly(case, data):
    if case.method != "auto":
        case = replace(case, n=data.draw(st.integers(1, 5 if case.backend == "numba" else 3), "n"))
    x0 = data.draw(vectors(COORDINATES, case.n), "x0")
    fun = data.draw(hostile_functions(x0))
    keywords = data.draw(st.fixed_dictionaries({}, optional=OPTIONS), "options")
    most = 300 if case.backend == "numba" else 50
    keywords["maxfev"] = data.draw(st.just(most) | st.integers(1, most), "maxfev")
    if case.needs_box or (case.entry.takes_bounds and data.draw(st.booleans(), "bounded")):
        keywords["bounds"] = data.draw(boxes(x0, finite=case.needs_box), "bounds")

    case.checked(fun, x0, **keywords)


@over(ON_BOTH_BACKENDS)
def test_differences_that_overflow_end_cleanly(case):
    x0 = np.array([1e-300, 1e6, 1e6, 1e-300])
    fun = Hostile("steps", 1e-300, "mostly", 1.7e308, x0)
    replace(case, n=4).checked(fun, x0, noise=(0, 0.1), tol=0, initial_radius=1e-12, x_scale=1e-6, maxfev=60)


def draw_run(data, sizes):
    """A start, and the keywords that every kind of run takes."""
    x0 = data.draw(vectors(COORDINATES, data.draw(st.sampled_from(sizes), "n")), "x0")
    keywords = data.draw(st.fixed_dictionaries({}, optional=OPTIONS), "options")
    keywords["maxfev"] = data.draw(st.just(300) | st.integers(1, 300), "maxfev")
    keywords["batch_size"] = data.draw(st.sampled_from([1, 2, 8, 32]), "batch_size")
    if data.draw(st.booleans(), "bounded"):
        keywords["bounds"] = data.draw(boxes(x0, finite=False), "bounds")
    return x0, keywords


def assert_within_limits(result, spy, keywords):
    points, box = np.array(spy.points), keywords.get("bounds", Bounds())
    assert np.array_equal(result.history.x, points) and len(points) <= keywords["maxfev"]
    assert np.isfinite(points).all() and ((box.lb <= points) & (points <= box.ub)).all()
    assert result.status is not Status.UNFINISHED and result.success is (result.status in SUCCESSES)


@given(data=st.data())
@settings(max_examples=150)
def test_any_run_in_rounds_ends_cleanly(data):
    x0, keywords = draw_run(data, [1, 2, 5, 20])
    Case("auto", x0.size).checked(data.draw(hostile_functions(x0)), x0, **keywords)


@given(data=st.data())
@settings(max_examples=150)
@pytest.mark.filterwarnings("ignore:Residuals? [0-9].* NaN or infinite at every point")
def test_any_fit_ends_cleanly(data):
    x0, keywords = draw_run(data, [1, 2, 5, 30])
    hostile, with_own = data.draw(hostile_functions(x0)), data.draw(st.booleans(), "a residual for each")
    spy = Spy(lambda x: np.append(hostile(x), x - 1 if with_own else []))
    result = fastdfo.least_squares(spy, x0, loss=data.draw(st.sampled_from(list(LOSSES))), **keywords)
    assert_within_limits(result, spy, keywords)
    if np.isfinite(result.history.fun).any():
        assert result.cost == np.nanmin(result.history.fun)
        assert np.array_equal(result.fun, spy(result.x))
    else:
        assert not result.success


@given(data=st.data())
@settings(max_examples=150)
def test_any_constrained_run_ends_cleanly(data):
    x0, keywords = draw_run(data, [1, 2, 5, 52])
    fun, limited = (data.draw(hostile_functions(x0)) for _ in range(2))
    spy, limits = Spy(lambda x: (fun(x), limited(x))), data.draw(st.sampled_from([(-np.inf, 1), (1, 1)]))
    constraint = NonlinearConstraint(None, *limits)
    result = fastdfo.minimize(spy, x0, constraints=constraint, feasibility_tol=1e-6, **keywords)
    assert_within_limits(result, spy, keywords)
    if result.success:
        value, output = spy(result.x)
        assert result.fun == value and limits[0] - 1e-6 <= output <= limits[1] + 1e-6
