"""The forms that x0 and the values of `fun` may take."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from tests.contract.cases import ALL, Spy, assert_same_run, bowl, over, valley


def read_only(x):
    x = x.copy()
    x.flags.writeable = False
    return x


STARTS = [
    np.copy,
    np.ndarray.tolist,
    tuple,
    lambda x: [int(value) for value in x],
    lambda x: x.astype(np.int32),
    lambda x: x.astype(np.float32),
    lambda x: x.astype(">f8"),
    read_only,
    lambda x: np.repeat(x, 2)[::2],
    lambda x: pd.Series(x, index=[f"p{i}" for i in range(x.size)]),
]


@over(ALL)
def test_any_form_of_x0_gives_the_same_run_and_is_left_alone(case):
    x0 = 2.0 + np.arange(case.n) % 3
    expected = case.minimize(valley, x0.copy(), maxfev=case.n + 20)
    for form in STARTS:
        given = form(x0)
        assert_same_run(case.minimize(valley, given, maxfev=case.n + 20), expected)
        assert np.array_equal(given, x0)


@over(ALL)
def test_a_scalar_x0_is_one_variable(case):
    case = replace(case, n=1)
    expected = case.checked(bowl, np.array([3.0]), maxfev=20)
    for x0 in (3, 3.0, np.float32(3), np.array(3.0)):
        assert_same_run(case.minimize(bowl, x0, maxfev=20), expected)


@over(ALL)
def test_fun_may_keep_or_overwrite_its_argument(case):
    kept = []

    def keeps(x):
        kept.append(x)
        return valley(x)

    def overwrites(x):
        assert type(x) is np.ndarray and x.dtype == np.float64 and x.flags.c_contiguous
        value = valley(x)
        x[:] = math.nan
        return value

    expected = case.minimize(valley)
    assert_same_run(case.minimize(overwrites), expected)
    assert_same_run(case.minimize(keeps), expected)
    assert np.array_equal(kept, expected.history.x)


@over(ALL)
def test_args_follow_x(case):
    expected = case.minimize(lambda x: 2 * valley(x) + 3, maxfev=20)
    assert_same_run(case.minimize(lambda x, a, b: a * valley(x) + b, args=(2, 3), maxfev=20), expected)


@over(ALL)
def test_any_one_real_number_is_taken_as_a_float(case):
    def whole(x):
        return min(round(1000 * bowl(x)), 2**24)  # exact in float32 too

    expected = case.minimize(lambda x: float(whole(x)), maxfev=20)
    for form in (int, np.int64, np.float32, np.array, Fraction, np.atleast_1d, np.atleast_2d):
        result = case.minimize(lambda x, form=form: form(whole(x)), maxfev=20)
        assert_same_run(result, expected)
        assert type(result.fun) is float


@over(ALL)
def test_anything_else_is_an_error_that_shows_it(case):
    wrong = [(None, "None"), ("1.5", "'1.5'"), (1 + 2j, "1+2j"), ([1.5, 2.5], "2.5"), (np.ones(3), "1.")]
    for returned, shown in wrong:
        for calls in (0, 2):
            values = iter([*[1.0] * calls, returned])
            spy = Spy(lambda x, values=values: next(values))
            with pytest.raises((TypeError, ValueError)) as caught:
                case.minimize(spy)
            assert shown in str(caught.value)
            assert len(spy.values) == calls + 1
