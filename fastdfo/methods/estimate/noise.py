"""Measuring the noise in f from values along a short line, after Moré and Wild (2011)."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastdfo.protocol import Noise, Steps
from fastdfo.protocol.batches import Array, Points
from fastdfo.protocol.evaluation import ROUNDING

FAINT = 1e-12  # of the first value: noise so low is not worth much effort
NO_NOISE = Noise(0.0, 0.0)

# Uneven, so that the line cannot keep step with a grid that the values are rounded to.
PLACES = np.array([1.0, 1.83, 3.14, 3.87, 5.29, 6.08, 7.0]) / 7.0
_LEAST_VALUES = 5
_OUTLIER = 1e3  # times the usual size of the values on the line
_WIDENING = 10.0
_MOST_WIDENINGS = 9


def measure_noise(x: Array, value: float, span: Array, lower: Array, upper: Array) -> Steps[float]:
    """The standard deviation of the noise near x, from the line to x + span. 0 if it is mere rounding.

    The line should be short enough for f to be a quadratic on it. It is lengthened while f is constant there.
    """
    widenings = 0
    while widenings < _MOST_WIDENINGS:
        line = inwards(x, span, lower, upper)
        values = yield Points(x + np.outer(PLACES, line))
        found = _is_no_sentinel(values)
        if found.sum() < _LEAST_VALUES:
            return 0.0
        if np.unique(values[found]).size > 2:
            return scatter(PLACES[found], values[found], ROUNDING * np.abs(x).max() / np.abs(line).max())
        span, widenings = span * _WIDENING, widenings + 1
        # One point at a time is a cheaper way across a wide plateau.
        while widenings < _MOST_WIDENINGS and (yield x + inwards(x, span, lower, upper)) == value:
            span, widenings = span * _WIDENING, widenings + 1
    return 0.0


def inwards(x: Array, span: Array, lower: Array, upper: Array, share: float = 1.0) -> Array:
    """`span`, cut to the bounds. It turns where the room ahead is below `share` of that behind."""
    below, above = lower - x, upper - x
    ahead, behind = np.minimum(np.maximum(span, below), above), np.minimum(np.maximum(-span, below), above)
    return np.where(np.abs(ahead) >= share * np.abs(behind), ahead, behind)


def oblique(n: int) -> Array:
    """A fixed direction with no pattern, so that no problem's structure can line up with it."""
    return np.cos(np.arange(n) ** 2.0)


def _is_no_sentinel(values: Array) -> NDArray[np.bool_]:
    middle = np.sort(values)[values.size // 2]
    usual = abs(middle) + (middle - values.min())
    return (values < math.inf) & ((values - middle <= _OUTLIER * usual) | (usual == 0))


def scatter(places: Array, values: Array, grain: float) -> float:
    """How far the values stray from a parabola. `grain` is how far rounding may have moved the places."""
    unit = float(np.abs(values).max())
    basis = np.linalg.qr(np.vander(places, increasing=True))[0]
    rises = (values - values[0]) / unit
    squares = (rises @ basis) ** 2
    stray = math.sqrt(squares[3:].mean())
    if places.size > 6 and squares[5:].mean() < 1e-4 * squares[3:].mean():  # a quartic explains it
        return 0.0
    return unit * stray if stray > 10 * (ROUNDING + grain * np.ptp(rises)) else 0.0


class NoiseLevel:
    """What is known of the noise: the user's word, or our latest measurement."""

    def __init__(self, given: Noise | None, report: dict[str, Any]) -> None:
        self.given = given is not None
        self.absolute, self.relative = given or NO_NOISE
        self._report = report
        report["noise"] = self.absolute

    def at(self, value: float) -> float:
        """The standard deviation of such a value of f."""
        return self.absolute + self.relative * abs(value)

    def report(self, best: float) -> float:
        """The level at the best value so far, which is also noted for the result."""
        level = self._report["noise"] = self.absolute + self.relative * abs(best)
        return level

    def learn(self, value: float, level: float) -> None:
        """Take a measurement. The noise counts as relative to f until it fails to fall with f."""
        fell_too_slowly = 0 < 3 * self.at(value) < level
        if fell_too_slowly or level > 0.1 * abs(value) or value < 0:
            self.absolute, self.relative = level, 0.0
        else:
            self.absolute, self.relative = 0.0, level / value if level else 0.0
        self.report(value)
