"""What the searches in one variable share.

A search is a generator that yields floats and is sent their values, +inf for a failure. It may also yield
`ITERATION`. So the same search serves `minimize_scalar` and a line through many variables.
"""

import math
from collections.abc import Generator
from typing import Any, NamedTuple, TypeVar

from fastdfo.methods.classical.textbook.rounding import ROUNDING
from fastdfo.protocol import Iterate

T = TypeVar("T")
Search = Generator[float | Iterate, Any, T]
Sample = tuple[float, float]  # a point and its value

GOLDEN = (3 - math.sqrt(5)) / 2


class Bracket(NamedTuple):
    """Points a <= b <= c, of which b is the lowest. An end that was not evaluated has the value inf."""

    a: float
    b: float
    c: float
    fa: float
    fb: float
    fc: float

    def narrowed(self, x: float, value: float) -> "Bracket":
        """The bracket that remains once x, between the ends, has been evaluated."""
        a, b, c, fa, fb, fc = self
        if value < fb:
            return Bracket(a, x, b, fa, value, fb) if x < b else Bracket(b, x, c, fb, value, fc)
        return Bracket(x, b, c, value, fb, fc) if x < b else Bracket(a, b, x, fa, fb, value)

    def is_level(self) -> bool:
        """Whether the three values differ by rounding alone, so that comparing more of them is futile."""
        return max(self.fa, self.fc) - self.fb <= ROUNDING * abs(self.fb) < math.inf

    def larger_part(self) -> float:
        """The step from b to the farther end."""
        return self.c - self.b if self.c - self.b >= self.b - self.a else self.a - self.b


class Tolerance(NamedTuple):
    """The accuracy wanted in x."""

    absolute: float
    relative: float

    def at(self, x: float) -> float:
        return self.absolute + self.relative * abs(x)


def parabola(a: float, b: float, c: float, fa: float, fb: float, fc: float) -> tuple[float, float]:
    """The step from b to the minimum of the parabola through three points, and the fall that it promises.

    Both are NaN if there is no minimum. The points may come in any order.
    """
    if a in (b, c) or b == c:
        return math.nan, math.nan
    slope_to_a = (fa - fb) / (a - b)
    half_curvature = ((fc - fb) / (c - b) - slope_to_a) / (c - a)
    if not 0 < half_curvature < math.inf:
        return math.nan, math.nan
    step = (a - b - slope_to_a / half_curvature) / 2
    return step, half_curvature * step * step
