"""For any method, box, budget and hostile function, a run ends within its limits with the best point seen."""

import math
from dataclasses import replace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds

from tests.contract.cases import ON_BOTH_BACKENDS, bowl, over, scatter, valley

SHAPES = {
    "bowl": bowl,
    "valley": valley,
    "constant": lambda x: 1.0,
    "plane": np.sum,
    "dome": lambda x: -(x @ x),
    "kinks": lambda x: np.abs(x - 1).max(),
    "cusp": lambda x: np.sqrt(np.abs(x)).sum(),
    "steps": lambda x: np.floor(x).sum() ** 2,
    "plateau": lambda x: min(bowl(x), 3.0),
    "pole": lambda x: -1 / (x @ x),
    "ripples": lambda x: bowl(x) + np.sin(1e6 * x).sum(),
    "rounded": lambda x: np.float32(valley(x)),
    "noise": scatter,
    "any-magnitude": lambda x: 10.0 ** (600 * scatter(x) - 300),
}
REGIONS = {
    "nowhere": lambda x, x0: False,
    "start": lambda x, x0: (x == x0).all(),
    "below": lambda x, x0: x[0] < x0[0],
    "above": lambda x, x0: (x > x0).any(),
    "far": lambda x, x0: np.abs(x - x0).max() > 0.5,
    "sometimes": lambda x, x0: scatter(-x) < 0.1,
    "mostly": lambda x, x0: scatter(-x) < 0.8,
}
COORDINATES = st.floats(-5, 5) | st.sampled_from([0.0, 5e-324, 1e-300, -1e-14, 1e6, -1e17, 1e150, 1e300])
WIDTHS = [1.0, 0.3, 10.0, 0.0, 1e-300, 1e-15, 1e-6, 1e9, 1e300]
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
    shape = SHAPES[data.draw(st.sampled_from(list(SHAPES)), "shape")]
    factor = data.draw(st.sampled_from([1.0, 1e300, 1e-300, -1.0]), "factor")
    region = REGIONS[data.draw(st.sampled_from(list(REGIONS)), "region")]
    there = data.draw(st.sampled_from([math.nan, math.inf, 1e300, -1e300, 1.7e308, -math.inf]), "there")
    keywords = data.draw(st.fixed_dictionaries({}, optional=OPTIONS), "options")
    most = 300 if case.backend == "numba" else 50
    keywords["maxfev"] = data.draw(st.just(most) | st.integers(1, most), "maxfev")
    if case.needs_box or (case.entry.takes_bounds and data.draw(st.booleans(), "bounded")):
        keywords["bounds"] = data.draw(boxes(x0, finite=case.needs_box), "bounds")

    case.checked(lambda x: there if region(x, x0) else factor * float(shape(x)), x0, **keywords)
