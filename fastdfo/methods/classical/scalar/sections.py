"""Searches that narrow an interval by comparing values.

Each takes a bracket, whose b is NaN if no inner point has been evaluated.
"""

import math

from fastdfo.methods.classical.scalar.brent import brent
from fastdfo.methods.classical.scalar.interval import GOLDEN, Bracket, Search, Tolerance, parabola
from fastdfo.methods.classical.textbook.rounding import EPSILON, ROUNDING
from fastdfo.protocol import ITERATION

_TIE = 100 * EPSILON  # a relative difference too small to trust
_MOST_FIBONACCI = 1e300


def brent_search(bracket: Bracket, tolerance: Tolerance) -> Search[Bracket]:
    bracket = yield from _with_inner_point(bracket)
    return (yield from brent(bracket, tolerance))


def golden(bracket: Bracket, tolerance: Tolerance) -> Search[Bracket]:
    # Written out in floats: the methods of Bracket would triple the cost of so short a loop.
    a, b, c, fa, fb, fc = yield from _with_inner_point(bracket)
    absolute, relative = tolerance
    while c - a >= absolute + relative * abs(b):
        rounding = ROUNDING * abs(fb)
        if fa - fb <= rounding and fc - fb <= rounding < math.inf:
            break
        # Measured from the surviving point, since its rounding error would grow if measured from the ends.
        x = b + GOLDEN * (c - b if c - b >= b - a else a - b)
        value = yield x
        if value < fb:
            a, fa, c, fc = (a, fa, b, fb) if x < b else (b, fb, c, fc)
            b, fb = x, value
        else:
            a, fa, c, fc = (x, value, c, fc) if x < b else (a, fa, x, value)
        yield ITERATION
    return Bracket(a, b, c, fa, fb, fc)


def fibonacci(bracket: Bracket, tolerance: Tolerance) -> Search[Bracket]:
    a, c = bracket.a, bracket.c
    reduction = min((c - a) / tolerance.at(min(max(0.0, a), c)), _MOST_FIBONACCI)
    numbers = [0, 1, 1, 2, 3]
    while numbers[-1] < reduction:
        numbers.append(numbers[-1] + numbers[-2])
    x = a + (c - a) * (numbers[-3] / numbers[-1])
    bracket = bracket._replace(b=x, fb=(yield x))
    for k in range(len(numbers) - 1, 3, -1):
        x = bracket.b + bracket.larger_part() * (numbers[k - 3] / numbers[k - 1])
        if x == bracket.b or bracket.is_level():
            break
        bracket = bracket.narrowed(x, (yield x))
        yield ITERATION
    return bracket


def halving(bracket: Bracket, tolerance: Tolerance) -> Search[Bracket]:
    middle = bracket.a + (bracket.c - bracket.a) / 2
    bracket = bracket._replace(b=middle, fb=(yield middle))
    while bracket.c - bracket.a >= tolerance.at(bracket.b) and not bracket.is_level():
        middle, quarter = bracket.b, (bracket.c - bracket.a) / 4
        left, right = bracket.a + quarter, bracket.c - quarter
        bracket = bracket.narrowed(left, (yield left))
        if bracket.b == middle:
            bracket = bracket.narrowed(right, (yield right))
        yield ITERATION
    return bracket


def dichotomy(bracket: Bracket, tolerance: Tolerance) -> Search[Bracket]:
    a, b, c, fa, fb, fc = bracket
    widened = 0.0  # the offset that it takes to tell the pair apart
    while math.isnan(b) or c - a >= tolerance.at(b):
        middle, widest = a + (c - a) / 2, (c - a) / 8
        offset = max(min(tolerance.at(middle), c - a) / 4, min(widened, widest))
        left, right = middle - offset, middle + offset
        f_left, f_right = (yield left), (yield right)
        if offset < widest and not abs(f_left - f_right) > _TIE * abs(min(f_left, f_right)):
            widened = 1e3 * offset
            continue
        if f_left < f_right:
            b, fb, c, fc = left, f_left, right, f_right
        else:
            a, fa, b, fb = left, f_left, right, f_right
        yield ITERATION
        if Bracket(a, b, c, fa, fb, fc).is_level():
            break
    return Bracket(a, b, c, fa, fb, fc)


def parabolic(bracket: Bracket, tolerance: Tolerance) -> Search[Bracket]:
    """Steps to the minimum of the parabola through the bracket; golden ones when an end stays behind."""
    bracket = yield from _with_inner_point(bracket)
    last_width = width_before = math.inf
    while abs(larger_part := bracket.larger_part()) > tolerance.at(bracket.b) and not bracket.is_level():
        a, b, c = bracket[:3]
        step, least = parabola(*bracket)[0], tolerance.at(b) / 2
        if abs(step) < least and c - a < width_before / 2:
            step = math.copysign(least, larger_part)
        elif not (a < b + step < c and c - a < width_before / 2):
            step = GOLDEN * larger_part
        width_before, last_width = last_width, c - a
        bracket = bracket.narrowed(b + step, (yield b + step))
        yield ITERATION
    return bracket


def _with_inner_point(bracket: Bracket) -> Search[Bracket]:
    if not math.isnan(bracket.b):
        return bracket
    x = bracket.a + GOLDEN * (bracket.c - bracket.a)
    return bracket._replace(b=x, fb=(yield x))
