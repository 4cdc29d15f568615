"""For any method, box, budget and hostile function, a run ends within its limits with the best point seen."""

import math
from dataclasses import replace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds

from tests.contract.cases import ON_BOTH_BACKENDS, over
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
