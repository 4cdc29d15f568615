import math

import numpy as np
import pytest

from fastdfo import Status, read_journal
from tests.run.cases import COMPASS, METHODS, Spy, assert_same, assert_same_history, bowl, keywords_for, run


@pytest.mark.parametrize("method", [COMPASS, *METHODS])
def test_thirty_and_then_sixty_equal_one_run_of_sixty(path, tmp_path, method):
    keywords, spy = {**keywords_for(method), "tol": 0}, Spy()
    run(spy, maxfev=30, journal=path, **keywords)
    resumed = run(spy, maxfev=60, journal=path, **keywords)
    assert_same(resumed, run(maxfev=60, journal=tmp_path / "whole", **keywords))
    assert_same(resumed, run(maxfev=60, **keywords))
    assert_same_history(read_journal(path), resumed.history)
    assert spy.calls == resumed.nfev
    *earlier, last = path.read_bytes().splitlines(keepends=True)
    without_first_end = [line for line in earlier if not line.startswith(b'{"end"')]
    assert b"".join([*without_first_end, last]) == (tmp_path / "whole").read_bytes()


def test_a_file_cut_at_any_byte_resumes_to_the_same_file(path, monkeypatch):
    monkeypatch.setattr("os.fsync", lambda descriptor: None)
    keywords = {"x0": [1.0], "maxfev": 7, "journal": path}
    whole, text = run(**keywords), path.read_bytes()
    for size in range(len(text) - 1):
        path.write_bytes(text[:size])
        spy, recorded = Spy(), len(read_journal(path))
        assert recorded == sum(
            line.startswith(b'{"k"') and line.endswith(b"}") for line in text[:size].split(b"\n")
        )
        assert_same(run(spy, **keywords), whole)
        assert (spy.calls, path.read_bytes()) == (7 - recorded, text)


def test_it_resumes_with_bounds_scales_fixed_variables_and_known_points(path):
    keywords = {"bounds": [(0, 0.7), (2, 2), (None, 9)], "x_scale": 0.3, "known": ([[0.1, 2, 1]], [5])}
    run(maxfev=13, journal=path, **keywords)
    assert_same(run(journal=path, **keywords), run(**keywords))


def test_a_noisy_function_keeps_each_value_of_a_repeated_point(path):
    rng, keywords = np.random.default_rng(0), {"bounds": [(1, 2)] * 3, "maxfev": 30, "journal": path}
    first = run(lambda x: rng.random(), **keywords)
    assert len(np.unique(first.history.x, axis=0)) < 30
    assert_same(run(lambda x: 1 / 0, **keywords), first)


def test_callbacks_fire_during_the_replay(path):
    first, second = [], []
    run(journal=path, maxfev=35, callback=first.append)
    run(journal=path, maxfev=55, callback=second.append)
    assert (len(first), len(second)) == (3, 5)
    assert np.array_equal(first, second[:3])


@pytest.mark.parametrize("stop", [{"maxfev": 14}, {"maxiter": 2}, {"f_target": 2.0}, {}])
def test_a_run_that_stops_within_the_record_leaves_the_file_alone(path, stop):
    run(journal=path)
    text = path.read_bytes()
    assert_same(run(lambda x: 1 / 0, journal=path, **stop), run(**stop))
    assert path.read_bytes() == text


def test_each_value_is_in_the_file_before_the_next_call(path):
    counts = []
    run(lambda x: counts.append(len(read_journal(path))) or bowl(x), journal=path, maxfev=15)
    assert counts == list(range(15))


CHANGES = [
    {"initial_radius": 0.3},
    {"shrink": 0.4},
    {"method": "nelder-mead"},
    {"known": ([[1, 1, 1]], [0.9])},
]


@pytest.mark.parametrize("change", CHANGES)
def test_a_replay_that_leaves_the_path_goes_on_from_the_recorded_points(path, change):
    first, spy = run(journal=path, maxfev=75), Spy()
    text = path.read_bytes()
    with pytest.warns(RuntimeWarning, match="left the path .* warm start"):
        second = run(spy, journal=path, maxfev=95, **change)
    assert path.read_bytes().startswith(text + b'{"restart":75}\n')
    assert (spy.calls, second.nfev) == (20, 95)
    assert np.array_equal(second.history.x, [*first.history.x, *spy.points])
    assert not set(map(tuple, spy.points)) & set(map(tuple, first.history.x))
    assert second.fun <= first.fun
    assert_same_history(read_journal(path), second.history)
    assert_same(run(lambda x: 1 / 0, journal=path, maxfev=95, **change), second)


def test_a_resume_after_a_restart_is_exact_and_may_itself_restart(path, tmp_path):
    run(journal=path, maxfev=25)
    (unbroken := tmp_path / "unbroken").write_bytes(path.read_bytes())
    with pytest.warns(RuntimeWarning):
        expected = run(journal=unbroken, maxfev=60, initial_radius=0.3)
    with pytest.warns(RuntimeWarning):
        run(journal=path, maxfev=38, initial_radius=0.3)
    assert_same(run(journal=path, maxfev=60, initial_radius=0.3), expected)
    with pytest.warns(RuntimeWarning):
        third = run(journal=path, maxfev=80, initial_radius=0.2)
    assert_same(run(journal=path, maxfev=80, initial_radius=0.2), third)
    assert run(journal=path, maxfev=10, initial_radius=0.2).nfev == 10


def test_a_restart_keeps_values_that_lie_beyond_a_gap(path):
    whole = run(journal=path, maxfev=7).history
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(lines[:4] + lines[8:-1]))
    with pytest.warns(RuntimeWarning):
        result = run(journal=path, maxfev=9, initial_radius=0.3)
    assert np.array_equal(result.history.x[:3], whole.x[[0, 5, 6]])
    assert_same(run(journal=path, maxfev=9, initial_radius=0.3), result)


def test_with_no_budget_left_a_changed_run_is_not_marked(path):
    first, text = run(journal=path, maxfev=30), path.read_bytes()
    with pytest.warns(RuntimeWarning):
        result = run(journal=path, maxfev=30, initial_radius=0.3)
    assert (result.fun, result.status, path.read_bytes()) == (first.fun, Status.MAXFEV, text)


def test_a_method_that_ends_sooner_discards_nothing(path):
    first = run(journal=path)
    with pytest.warns(RuntimeWarning, match="short of the path"):
        result = run(lambda x: 1 / 0, journal=path, tol=0.1)
    assert (result.fun, result.nfev, result.success) == (first.fun, first.nfev, True)


def test_a_restart_among_many_variables_keeps_probes_lazy(path):
    x0 = np.zeros(20_000)
    run(lambda x: -x[5], x0, journal=path, maxfev=1_000)
    history = read_journal(path)
    assert history.x is None
    assert np.flatnonzero(history.point(700)).tolist() == [699]
    with pytest.warns(RuntimeWarning):
        result = run(lambda x: math.nan, x0, journal=path, maxfev=1_010, initial_radius=0.3)
    assert (result.fun, result.x[5], result.nfev) == (-0.5, 0.5, 1_010)
