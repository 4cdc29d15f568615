import pickle

import numpy as np
import pytest

from fastdfo import History
from tests.run.cases import Spy, assert_same, run


@pytest.mark.parametrize("maxfev", [1, 4, 8, 25])
def test_it_holds_every_point_even_if_the_run_stops_in_a_batch(maxfev):
    spy = Spy()
    history = run(spy, maxfev=maxfev).history
    assert np.array_equal(history.x, spy.points)
    assert np.array_equal([history.point(k) for k in range(-maxfev, maxfev)], spy.points * 2)
    with pytest.raises(IndexError):
        history.point(maxfev)


def test_probes_stay_at_hand_when_x_would_be_too_large(monkeypatch):
    monkeypatch.setattr("fastdfo.run.history.MOST_NUMBERS", 1000)
    spy = Spy()
    history = run(spy, np.zeros(50), maxfev=100).history
    assert history.x is None
    assert np.array_equal(history.point(77), spy.points[77])


def test_points_that_fill_the_memory_are_dropped(monkeypatch):
    monkeypatch.setattr("fastdfo.run.history.MOST_NUMBERS", 30)
    history = run(maxfev=50).history
    assert (history.x, len(history.fun)) == (None, 50)
    with pytest.raises(LookupError, match="journal"):
        history.point(0)


def test_a_history_that_the_release_pickled_gets_the_later_attributes():
    history = History.__new__(History)
    history.__setstate__({"fun": np.array([1, np.nan]), "_n": 1, "_requests": None})
    assert (history.outputs, history.violation, history.failures) == (None, None, {1: "the value is nan"})


def test_a_pickle_with_failures_names_nothing_private():
    result = run(lambda x: 1 / float(x[0] > 0), errors="skip", maxfev=25)
    assert result.failures and b"fastdfo." not in pickle.dumps(result)


def test_a_result_pickles():
    result = run(maxfev=25)
    assert_same(pickle.loads(pickle.dumps(result)), result)
