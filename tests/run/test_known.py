import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastdfo import Status
from fastdfo.protocol import Method, Outcome
from fastdfo.protocol.batches import Evaluated, Points, Probes
from fastdfo.run import known as known_module
from fastdfo.run.known import Known
from fastdfo.run.objective import PLAIN
from tests.run.cases import METHODS, X0, Spy, assert_same, bowl, keywords_for, run


def problem_seen(**keywords):
    seen = []

    def solve(problem):
        seen.append(problem)
        yield problem.x0
        return Outcome(Status.CONVERGED)

    result = run(method=Method("look", solve, takes_bounds=True), **keywords)
    return seen[0], result


@pytest.mark.parametrize("x_scale", [None, 0.3])
@pytest.mark.parametrize("method", METHODS)
def test_no_known_point_is_evaluated_again_or_counted(method, x_scale):
    keywords = {**keywords_for(method), "maxfev": 30, "x_scale": x_scale}
    earlier, spy = run(**keywords), Spy()
    result = run(spy, known=(earlier.history.x, earlier.history.fun), **keywords)
    assert not set(map(tuple, spy.points)) & set(map(tuple, earlier.history.x))
    assert result.nfev == spy.calls == len(result.history)
    assert result.fun <= earlier.fun


def test_known_points_inside_batches_are_answered_in_their_places():
    whole = run(maxfev=40)
    points, values = whole.history.x, whole.history.fun
    chosen = [0, *np.flatnonzero(values[:10] > values[0])]
    assert len(chosen) == 4
    result = run(known=(points[chosen], values[chosen]), maxfev=30)
    new = [x for x in points.tolist() if x not in points[chosen].tolist()]
    assert result.history.x.tolist() == new[:30]


def test_the_method_sees_them_in_its_own_variables():
    points = [[2, 5, 4], [4, 5, 8], [6, 5, 0], [99, 5, 0], [2, 6, 4], [4, 5, 8]]
    values = [3, 2, math.nan, -7, -8, 1]
    bounds = [(0, 10), (5, 5), (None, None)]
    problem, result = problem_seen(known=(points, values), bounds=bounds, x_scale=[2, 1, 4])
    assert problem.x0.tolist() == [2, 2]
    assert problem.known[0].tolist() == [[1, 1], [3, 0], [2, 2]]
    assert problem.known[1].tolist() == [3, math.inf, 1]
    assert (result.x.tolist(), result.fun, result.nfev) == ([4, 5, 8], 1, 0)


def test_the_method_gets_only_as_many_as_it_can_hold(monkeypatch):
    monkeypatch.setattr(known_module, "MOST_NUMBERS_FOR_METHOD", 6)
    problem, _ = problem_seen(known=(np.arange(12).reshape(4, 3), [4, 2, 3, 1]))
    assert problem.known[1].tolist() == [2, 1]


def test_if_all_failed_the_start_is_x0():
    problem, result = problem_seen(known=([[1, 1, 1]], [math.nan]))
    assert (problem.x0.tolist(), problem.known, result.nfev) == (list(X0), None, 1)


@pytest.mark.parametrize(("value", "status"), [(-2, Status.TARGET_REACHED), (-math.inf, Status.UNBOUNDED)])
def test_a_known_value_can_end_the_run_at_once(value, status):
    result = run(known=([1, 2, 3], value), f_target=-1)
    assert (result.status, result.nfev) == (status, 0)


def test_a_method_that_asks_only_for_known_points_is_stopped(monkeypatch):
    def stuck(problem):
        while True:
            yield problem.x0

    monkeypatch.setattr("fastdfo.run.core.MOST_REPEATS_OF_KNOWN", 10)
    assert run(method=Method("stuck", stuck), known=([X0], [1])).status is Status.STALLED


def test_none_at_all_changes_nothing():
    assert_same(run(known=([], [])), run())


def test_one_variable_takes_a_flat_x():
    assert run(x0=0, known=([1, 2], [-5, 4]), maxfev=3).x.tolist() == [1]


def test_all_outside_the_bounds_is_worth_a_warning():
    with pytest.warns(RuntimeWarning, match="within the bounds") as caught:
        result = run(known=([[9, 9, 9]], [-1]), bounds=[(0, 1)] * 3, maxfev=1)
    assert result.fun == bowl(np.array(X0))
    assert caught[0].filename.endswith("cases.py")


@pytest.mark.parametrize(
    ("known", "error", "words"),
    [
        (np.ones((2, 3)), TypeError, r"a pair \(X, F\)"),
        ((None, [1]), TypeError, "X in known"),
        (([[1, 2, 3]], ["a"]), TypeError, "F in known"),
        ((np.ones((3, 2)), [1, 2]), ValueError, r"\(2, 3\), not \(3, 2\)"),
        (([[1, 2, 3], [1, math.nan, 3]], [1, 2]), ValueError, "row 1"),
    ],
)
def test_a_wrong_known_is_refused(known, error, words):
    with pytest.raises(error, match=words):
        run(known=known)


COORDINATES = st.sampled_from([0.0, -0.0, 1.0, -1.0, 2.0])
POINTS = st.lists(COORDINATES, min_size=3, max_size=3)
BATCHES = st.builds(lambda rows: Points(np.array(rows)), st.lists(POINTS, min_size=1)) | st.builds(
    lambda base, moves: Probes(np.array(base), *map(np.array, zip(*moves, strict=True))),
    POINTS,
    st.lists(st.tuples(st.integers(0, 2), COORDINATES), min_size=1),
)


@given(st.lists(BATCHES, min_size=1), BATCHES)
def test_the_index_agrees_with_a_dictionary(batches, asked):
    rng, lowest = np.random.default_rng(0), {}
    evaluations = [Evaluated(batch, rng.random(len(batch))) for batch in batches]
    for batch, values, _ in evaluations:
        for x, value in zip(map(tuple, batch.dense()), values, strict=True):
            lowest[x] = min(value, lowest.get(x, math.inf))
    known = Known(evaluations, PLAIN)
    assert len(known) == len(lowest)
    np.testing.assert_array_equal(known.look_up(asked), [lowest.get(tuple(x), math.nan) for x in asked])
