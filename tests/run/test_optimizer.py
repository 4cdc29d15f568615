import copy
import math

import numpy as np
import pytest

import fastdfo
from fastdfo import Optimizer, Status
from tests.run.cases import COMPASS, METHODS, X0, assert_same, bowl, keywords_for, run


def play_round(optimizer):
    points = optimizer.ask()
    optimizer.tell([bowl(x) for x in points])
    return points


def finish(optimizer):
    while not optimizer.done:
        play_round(optimizer)
    return optimizer.result


@pytest.fixture
def at_probes():
    """An optimizer that is about to ask for six probes."""
    optimizer = Optimizer(X0, method=COMPASS)
    play_round(optimizer)
    return optimizer


@pytest.mark.parametrize("method", [COMPASS, *METHODS])
def test_it_makes_the_same_calls_as_minimize(method):
    keywords = {**keywords_for(method), "maxfev": 47}
    assert_same(finish(Optimizer(X0, **keywords)), run(**keywords))


def test_asking_twice_gives_the_same_points_in_a_fresh_array(at_probes):
    while not at_probes.done:
        first = at_probes.ask()
        kept = first.copy()
        first[:] = math.nan
        assert np.array_equal(play_round(at_probes), kept)
    assert_same(at_probes.result, run())


@pytest.mark.parametrize(
    ("values", "error", "words"),
    [
        ([1.0] * 5, ValueError, "got 5 values, but ask gave 6"),
        (1.0, ValueError, "got 1 values"),
        ([1.0] * 5 + [None], TypeError, "row 5, tell got None"),
        ([1.0] * 5 + [1j], TypeError, "1j"),
        ("123456", ValueError, "got 1 values"),
        (np.ones((6, 3)), ValueError, "3 values"),
        ({1.0, 2.0, 3.0, 4.0, 5.0, 6.0}, TypeError, "in the order"),
    ],
)
def test_a_wrong_tell_leaves_the_run_usable(at_probes, values, error, words):
    points = at_probes.ask()
    with pytest.raises(error, match=words):
        at_probes.tell(values)
    at_probes.tell(bowl(x) for x in points)
    assert_same(finish(at_probes), run())


def test_a_tell_needs_an_ask(at_probes):
    with pytest.raises(RuntimeError, match=r"Call ask\(\)"):
        at_probes.tell([1.0] * 6)
    assert_same(finish(at_probes), run())


@pytest.mark.parametrize("value", [2, np.float32(2), np.array(2.0), [2.0], np.array([[2.0]])])
def test_one_point_takes_its_value_in_any_form(value):
    optimizer = Optimizer(X0, method=COMPASS)
    assert optimizer.ask().tolist() == [list(X0)]
    optimizer.tell(value)
    assert (optimizer.result.fun, optimizer.result.status) == (2.0, Status.UNFINISHED)


def test_a_large_batch_comes_in_slices_that_keep_to_the_budget():
    optimizer = Optimizer(np.zeros(300), method=COMPASS, maxfev=550)
    sizes = []
    while not optimizer.done:
        sizes.append(len(play_round(optimizer)))
    assert sizes == [1, 256, 256, 37]


def test_a_slice_of_many_variables_stays_within_32_megabytes():
    optimizer = Optimizer(np.zeros(100_000), method=COMPASS)
    optimizer.ask()
    optimizer.tell(1.0)
    assert optimizer.ask().shape == (41, 100_000)


def test_after_the_end_there_is_only_the_result(at_probes):
    with at_probes:
        at_probes.ask()
    assert at_probes.done
    assert (at_probes.result.nfev, at_probes.result.status) == (1, Status.UNFINISHED)
    for action in (at_probes.ask, lambda: at_probes.tell([1.0] * 6)):
        with pytest.raises(RuntimeError, match="The run is over"):
            action()


def test_each_round_can_be_a_new_optimizer(path):
    while True:
        with Optimizer(X0, method=COMPASS, journal=path, maxfev=40) as asking:
            if asking.done:
                break
            points = asking.ask()
        with Optimizer(X0, method=COMPASS, journal=path, maxfev=40) as telling:
            assert np.array_equal(play_round(telling), points)
    assert_same(asking.result, run(maxfev=40))


def test_a_slice_that_was_partly_recorded_is_asked_for_without_those_points(path):
    whole = run(maxfev=7, journal=path).history.x
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(lines[:4] + lines[5:6] + lines[8:9]))  # evaluations 0, 2 and 5
    with Optimizer(X0, method=COMPASS, journal=path) as optimizer:
        assert np.array_equal(play_round(optimizer), whole[[1, 3, 4, 6]])
        assert_same(finish(optimizer), run())


def test_values_told_beyond_a_stop_go_to_the_journal_only(path):
    optimizer = Optimizer(X0, method=COMPASS, journal=path, f_target=0)
    play_round(optimizer)
    optimizer.ask()
    optimizer.tell([3, -1, -2, 4, 5, 6])
    assert (optimizer.result.fun, optimizer.result.nfev) == (-1, 3)
    assert fastdfo.read_journal(path).fun[1:].tolist() == [3, -1, -2, 4, 5, 6]


def test_an_error_in_the_callback_ends_the_run_and_frees_the_journal(path):
    optimizer = Optimizer(X0, method=COMPASS, journal=path, callback=lambda x: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        finish(optimizer)
    assert optimizer.done
    assert optimizer.result.nfev == 11
    assert_same(run(journal=path), run())


def test_an_optimizer_that_is_dropped_frees_the_journal(path):
    play_round(Optimizer(X0, method=COMPASS, journal=path))
    assert Optimizer(X0, method=COMPASS, journal=path).result.nfev == 1


def test_disp_prints_the_result_once(capsys):
    with Optimizer(X0, method=COMPASS, maxfev=9, disp=True) as optimizer:
        finish(optimizer)
    assert capsys.readouterr().out.count("MAXFEV") == 1


def test_what_it_cannot_do_is_refused_with_the_way_out(at_probes):
    with pytest.raises(ValueError, match="side by side"):
        Optimizer(X0, workers=4)
    with pytest.raises(TypeError, match="Did you mean 'maxfev'"):
        Optimizer(X0, maxfevs=4)
    with pytest.raises(TypeError, match="journal="):
        copy.deepcopy(at_probes)
