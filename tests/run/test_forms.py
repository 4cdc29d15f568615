"""Arguments and values in the forms that users have at hand."""

import functools
import math

import numpy as np
import pandas as pd
import pytest

from fastdfo import Optimizer, minimize
from tests.run.cases import COMPASS, X0, assert_same, bowl, run

LOWS, HIGHS = [0, 0, 0], [0.5, 1, 2]


def test_bounds_may_be_an_iterator_or_a_table():
    expected = run(bounds=list(zip(LOWS, HIGHS, strict=True)))
    assert_same(run(bounds=zip(LOWS, HIGHS, strict=True)), expected)
    assert_same(run(bounds=pd.DataFrame({"lo": LOWS, "hi": HIGHS})), expected)


def test_bounds_as_two_sides_get_the_way_out():
    with pytest.raises(ValueError, match=r"Bounds\(lows, highs\)"):
        run(bounds=(LOWS, HIGHS))


def test_tell_takes_a_tables_values_and_not_its_labels():
    optimizer = Optimizer(X0, method=COMPASS)
    optimizer.ask()
    optimizer.tell(pd.DataFrame([7.0]))
    assert optimizer.result.fun == 7.0


def test_a_masked_value_is_a_failed_evaluation():
    for masked in (np.ma.masked, np.ma.array([1.0], mask=True)):
        assert math.isnan(run(lambda x, masked=masked: masked, maxfev=1).history.fun[0])
    known = [[1, 1, 1], [2, 2, 2]], np.ma.array([-9.0, -1.0], mask=[True, False])
    assert run(known=known, maxfev=1).fun == -1


def test_a_value_may_be_anything_that_converts_itself_to_a_float():
    class Quantity:
        def __float__(self):
            return 2.5

    assert run(lambda x: Quantity(), maxfev=1).fun == 2.5


def test_an_infinite_budget_is_no_limit():
    beyond_the_default = run(maxfev=math.inf, shrink=0.98)
    assert beyond_the_default.success and beyond_the_default.nfev > run(shrink=0.98).nfev


def test_a_decorator_may_supply_a_callbacks_other_arguments():
    def note(x, seen):
        seen.append(x)

    seen = []
    assert run(callback=functools.wraps(note)(lambda x: note(x, seen))).nit == len(seen) > 0


@pytest.mark.parametrize(
    ("name", "words"), [("n_jobs", "'workers'"), ("rhobeg", "'initial_radius'"), ("options", "as a keyword")]
)
def test_another_librarys_argument_gets_ours(name, words):
    with pytest.raises(TypeError, match=words):
        run(bowl, **{name: 2})


def test_a_result_offers_plot_for_completion():
    assert {"x", "history", "plot"} <= set(dir(run(maxfev=1)))


def test_two_sides_that_pass_for_two_pairs_get_a_warning_if_x0_gives_them_away():
    def nearest_to_one(x0, bounds):
        return minimize(lambda x: np.sum((x - 1) ** 2), x0, bounds=bounds, backend="numpy").x

    with pytest.warns(RuntimeWarning, match=r"pair for each variable.*Bounds\(lows, highs\)"):
        assert nearest_to_one([3, 4], ([-5, 0], [6, 9])) == pytest.approx([0, 6])
    assert nearest_to_one([-1, 7], ([-5, 0], [6, 9])) == pytest.approx([0, 6])
