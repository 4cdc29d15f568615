"""A walk downhill that ends in a bracket."""

import math

from fastdfo.methods.classical.scalar.interval import GOLDEN, Bracket, Sample, Search, parabola

_FIRST_GROWTH = (1 - GOLDEN) / GOLDEN
# The growth itself grows, so that a fall without limit shows within some thirty steps.
_ACCELERATION = 1.2
_MOST_GROWTH = 100.0


def walk_downhill(
    first: Sample, second: Sample, lower: float = -math.inf, upper: float = math.inf
) -> Search[Bracket]:
    """Go on past the lower of two samples, in growing steps, until f stops falling or a limit is reached."""
    (a, fa), (b, fb) = (second, first) if second[1] >= first[1] else (first, second)
    growth = _FIRST_GROWTH
    step = growth * (b - a)
    while True:  # the steps never shrink and soon grow, so this ends at a limit or by overflow
        c = min(max(b + step, lower), upper)
        if c == b or math.isinf(c):
            c, fc = b, fb
            break
        fc = yield c
        if fc >= fb:
            break
        growth = min(growth * _ACCELERATION, _MOST_GROWTH)
        ahead = parabola(a, c, b, fa, fc, fb)[0] / (c - b)
        step = (c - b) * (min(ahead, _MOST_GROWTH) if ahead > growth else growth)
        a, b, fa, fb = b, c, fb, fc
    return Bracket(a, b, c, fa, fb, fc) if a < c else Bracket(c, b, a, fc, fb, fa)
