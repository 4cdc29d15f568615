import math

import pytest

from fastdfo import classical
from fastdfo.classical import bracket_box_davies_swann, bracket_expansion, bracket_scan

walks = pytest.mark.parametrize("search", [bracket_expansion, bracket_box_davies_swann])


def test_exports():
    assert len(classical.__all__) == 4 and all(getattr(classical, name).__doc__ for name in classical.__all__)


def test_worked_examples():
    assert bracket_expansion(lambda x: x**4 - 2 * x**2 + x - 5, 0, 2.5) == (-2.5, 2.5)
    assert bracket_box_davies_swann(lambda x: 2 * x**2 - 8 * x + 6, 1, 1) == (0, 3)
    assert bracket_scan(lambda x: x**3 * math.atan(x) - math.exp(x), (-1, 3), 0.5) == (0.5, 1.5)


@pytest.mark.parametrize(
    ("centre", "growth", "expected"),
    [(0.5, 2, (0, 1)), (1.2, 2, (0, 2)), (9, 2, (4, 16)), (-9, 2, (-16, -4)), (9, 3, (3, 27))],
)
def test_expansion(centre, growth, expected):
    assert bracket_expansion(lambda x, c: (x - c) ** 2, args=centre, growth=growth) == expected


def test_box_davies_swann_walks_both_sides():
    assert bracket_box_davies_swann(lambda x: (abs(x) - 4) ** 2) == (-8, 8)


@walks
def test_a_failure_counts_as_high(search):
    assert search(lambda x: -x if x < 3 else math.nan)[1] == 4
    assert search(lambda x: (x + 1) ** 2 if x < 0 else math.nan)[0] == -2


@walks
@pytest.mark.parametrize(
    ("fun", "maxfev", "words"),
    [
        (lambda x: -x, 10, "within maxfev.*lowest value"),
        (lambda x: -x, 10_000, "without limit"),
        (lambda x: -math.inf, 10, "without limit"),
        (lambda x: math.nan, 10, "NaN or inf"),
    ],
)
def test_failure_is_reported(search, fun, maxfev, words):
    calls = []
    with pytest.raises(RuntimeError, match=words):
        search(lambda x: calls.append(x) or fun(x), maxfev=maxfev)
    assert len(calls) <= maxfev and all(map(math.isfinite, calls))


def test_scan_finds_the_first_dip_and_stays_within_bounds():
    assert bracket_scan(math.cos, (0, 20), 1) == (2, 4)
    assert bracket_scan(lambda x: (x - 2) ** 2, (0, 2.5), 1) == (1, 2.5)
    with pytest.raises(RuntimeError, match="no minimum"):
        bracket_scan(math.sqrt, (0, 1), 0.1)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: bracket_expansion(abs, step=0), "step must be above 0"),
        (lambda: bracket_expansion(abs, growth=1), "growth"),
        (lambda: bracket_expansion(abs, 1e17), "rounding"),
        (lambda: bracket_expansion(3), "fun must be a function"),
        (lambda: bracket_box_davies_swann(lambda x: None), "What fun returns"),
        (lambda: bracket_box_davies_swann(lambda x: [1, 2]), "one number"),
        (lambda: bracket_scan(abs, (1, 0), 0.1), "bounds"),
    ],
)
def test_wrong_arguments(call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call()
