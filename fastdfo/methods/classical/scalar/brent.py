"""Brent's method (1973): parabolic steps, with golden ones as a safeguard."""

import math

from fastdfo.methods.classical.scalar.interval import GOLDEN, Bracket, Search, Tolerance, parabola
from fastdfo.methods.classical.textbook.rounding import ROUNDING
from fastdfo.protocol import ITERATION


def brent(
    bracket: Bracket, tolerance: Tolerance, haste: tuple[float, float] | None = None
) -> Search[Bracket]:
    """Narrow a bracket until both ends are within the tolerance of the lowest point, or level with it.

    A line search gives `haste`: its first value, and the fraction of the fall from there that a parabola
    must promise for the search to go on. It reports no iterations.

    x is the lowest point, w the second lowest and v the third.
    """
    a, x, c, fa, fx, fc = bracket
    w, fw, v, fv = (a, fa, c, fc) if fa <= fc else (c, fc, a, fa)
    absolute, relative = tolerance
    last = before_last = c - a
    interpolated = False
    start_value, fraction = haste or (0.0, 0.0)
    while True:
        least = (absolute + relative * abs(x)) / 2
        larger_part = c - x if c - x >= x - a else a - x
        rounding = ROUNDING * abs(fx)
        if abs(larger_part) <= 2 * least or (fa - fx <= rounding and fc - fx <= rounding):
            break
        step, promise = parabola(w, x, v, fw, fx, fv)
        if haste and promise <= rounding + (fraction * (start_value - fx) if interpolated else 0.0):
            break
        interpolated = a < x + step < c and abs(step) < abs(before_last) / 2
        if interpolated:
            before_last = last
            if min(x + step - a, c - x - step) < 2 * least:
                step = math.copysign(least, larger_part)
        elif x in (a, c):  # on a bound, where one close look shows whether f falls inwards
            step = 1e-4 * larger_part
        else:
            before_last, step = larger_part, GOLDEN * larger_part
        last = step
        u = x + (step if abs(step) >= least else math.copysign(least, step or larger_part))
        fu = yield u
        if fu < fx:
            a, fa, c, fc = (a, fa, x, fx) if u < x else (x, fx, c, fc)
            v, fv, w, fw, x, fx = w, fw, x, fx, u, fu
        else:
            a, fa, c, fc = (u, fu, c, fc) if u < x else (a, fa, u, fu)
            if fu <= fw or w == x:
                v, fv, w, fw = w, fw, u, fu
            elif fu <= fv or v in (x, w):
                v, fv = u, fu
        if haste is None:
            yield ITERATION
    return Bracket(a, x, c, fa, fx, fc)
