"""Hostile functions, starts and boxes, for Hypothesis to draw."""

import math
from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st

from tests.contract.cases import bowl, scatter, valley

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


class Hostile(NamedTuple):
    """`factor` times a shape, except in a region placed by x0. It prints as what was drawn."""

    shape: str
    factor: float
    region: str
    value_there: float
    x0: np.ndarray

    def __call__(self, x):
        if REGIONS[self.region](x, self.x0):
            return self.value_there
        return self.factor * float(SHAPES[self.shape](x))


def hostile_functions(x0):
    return st.builds(
        Hostile,
        shape=st.sampled_from(list(SHAPES)),
        factor=st.sampled_from([1.0, 1e300, 1e-300, -1.0]),
        region=st.sampled_from(list(REGIONS)),
        value_there=st.sampled_from([math.nan, math.inf, 1e300, -1e300, 1.7e308, -math.inf]),
        x0=st.just(x0),
    )
