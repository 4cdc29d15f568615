import io
import math
import sys

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

from fastdfo import History
from tests.run.cases import run


def drawn(values):
    """The axes, rendered, and their lines by label."""
    ax = History(1, np.array(values, dtype=float), None).plot(Figure((3, 2), dpi=30).subplots())
    ax.figure.savefig(io.BytesIO(), format="raw")
    return ax, {line.get_label(): line for line in ax.lines}


def test_a_result_draws_on_the_given_axes_or_on_new_ones():
    result, given = run(maxfev=20), Figure().subplots()
    assert result.plot(ax=given) is given
    ax = result.plot()
    pyplot.close(ax.figure)
    assert ax.lines[0].get_xydata()[-1].tolist() == [20, result.fun]


def test_failures_and_penalties_are_marked_and_leave_the_scale_alone():
    ax, lines = drawn([math.nan, 5, 1e300, 7, math.inf, 3, 1e20, 4])
    assert lines["best so far"].get_xydata().tolist() == [[2, 5], [6, 3], [8, 3]]
    assert lines["failed"].get_xdata().tolist() == [1, 5]
    assert lines["above the scale"].get_xdata().tolist() == [3, 7]
    assert 2 < ax.get_ylim()[0] < ax.get_ylim()[1] < 8


@pytest.mark.parametrize(
    ("values", "scale"),
    [
        ([5, 4, 3], "linear"),
        ([1e3, 1, 1e-20], "log"),
        ([1e3, 1e-9, 0], "symlog"),
        ([1e6, 1e-12, -1], "symlog"),
        ([2, 1e-12, -1], "linear"),
        ([-1, -1e10, -1e30], "symlog"),
        ([1, 5e-324, 0], "symlog"),
        ([1, 5e-324], "log"),
    ],
)
def test_the_scale_suits_the_values(values, scale):
    ax, _ = drawn(values)
    assert ax.get_yscale() == scale
    assert ax.get_ylim()[0] <= min(values) < max(values) <= ax.get_ylim()[1]


@pytest.mark.parametrize(
    ("values", "labels"),
    [
        ([], set()),
        ([math.nan] * 2, {"failed"}),
        ([0, 0], {"best so far", "evaluation"}),
        ([1e308], {"above the scale"}),
        ([-1e308, 1, -math.inf], {"evaluation", "best so far", "below the scale"}),
    ],
)
def test_odd_histories_draw_without_a_warning(values, labels):
    assert set(drawn(values)[1]) == labels


def test_without_matplotlib_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"fastdfo\[plot\]"):
        run(maxfev=2).plot()


def test_under_constraints_the_best_is_the_least_infeasible_and_then_the_lowest():
    values, violation = np.array([[1, 2, 0, 9e9, 3, math.nan, 7, 8], [5, 4, 6, 0, 1, math.nan, 0, 0]])
    ax = History(1, values, None, violation=violation).plot(Figure().subplots())
    lines = {line.get_label(): line.get_xydata().tolist() for line in ax.lines}
    assert lines["least infeasible so far"] == [[1, 1], [2, 2], [3, 2]]
    assert lines["best so far"] == [[4, 9e9], [7, 7], [8, 7]]
    assert lines["infeasible"] == [[1, 1], [2, 2], [3, 0], [5, 3]]
    assert lines["feasible"] == [[7, 7], [8, 8]]
