"""Journals of fits and of runs with constraints."""

import math

import numpy as np
import pytest

from fastdfo import JournalError, read_journal
from tests.journal.outputs import Squares, residuals, run_with_outputs
from tests.run.cases import Spy, assert_same, run


def sometimes_failing(x, m):
    return residuals(x, m) * (math.nan if x[1] < 0 else 1)


@pytest.mark.parametrize("held", [2**24, 30], ids=["in memory", "left in the file"])
@pytest.mark.parametrize("m", [1, 4, 100])
@pytest.mark.parametrize("kind", ["fit", "constrained"])
def test_a_run_with_outputs_resumes_exactly(path, monkeypatch, kind, m, held):
    monkeypatch.setattr("fastdfo.run.journal.contents.MOST_OUTPUTS_HELD", held)
    spy, whole = Spy(sometimes_failing), run_with_outputs(sometimes_failing, Squares(kind), args=m, maxfev=40)
    for maxfev in 14, 40:
        resumed = run_with_outputs(spy, Squares(kind), args=m, maxfev=maxfev, journal=path)
    assert_same(resumed, whole)
    assert spy.calls == 40 and whole.failures
    for history in resumed.history, *[read_journal(path)] * (held > 30):
        np.testing.assert_array_equal(history.outputs, whole.history.outputs)
        assert history.failures == whole.failures
    if kind == "constrained":
        expected = np.maximum(whole.history.outputs[:, 0], 0)
        for history in resumed.history, read_journal(path):
            np.testing.assert_array_equal(history.violation, expected)
    else:
        assert resumed.history.violation is read_journal(path).violation is None


def test_too_many_outputs_to_hold_are_not_half_given(path, monkeypatch):
    run_with_outputs(journal=path, maxfev=20)
    for name in "history.MOST_NUMBERS", "journal.contents.MOST_OUTPUTS_HELD":
        monkeypatch.setattr(f"fastdfo.run.{name}", 70)
    history = read_journal(path)
    assert (history.outputs, len(history)) == (None, 20)


def test_a_restart_keeps_the_outputs(path):
    first = run_with_outputs(journal=path, maxfev=25)
    with pytest.warns(RuntimeWarning, match="left the path"):
        second = run_with_outputs(journal=path, maxfev=40, initial_radius=0.3)
    assert np.array_equal(second.history.outputs[:25], first.history.outputs)
    assert np.array_equal(second.history.outputs, [residuals(x) for x in second.history.x])


def test_a_million_outputs_fit_on_a_line_and_no_more(path, tmp_path):
    result = run_with_outputs(args=1_000_000, journal=path, maxfev=1)
    assert np.array_equal(read_journal(path).outputs, result.history.outputs)
    assert path.stat().st_size < 11_000_000
    with pytest.raises(JournalError, match=r"up to 1,000,000 .* there are 1,000,001"):
        run_with_outputs(args=1_000_001, journal=tmp_path / "more", maxfev=1)


def test_how_the_outputs_split_is_written_once_and_comes_back(path):
    learnt = []
    run_with_outputs(objective=Squares(sizes=[1, 3]), journal=path, maxfev=5)
    run_with_outputs(objective=Squares(sizes=[1, 3], learn_sizes=learnt.append), journal=path, maxfev=9)
    assert (learnt, path.read_text().count("sizes")) == ([[1, 3]], 1)


def with_limits(*limits):
    return Squares("constrained", describe=lambda: {"limits": np.array(limits)})


@pytest.mark.parametrize(
    ("recorded", "given", "words"),
    [
        (None, Squares(), "records a plain minimisation, but this is a fit"),
        (Squares(), None, "records a fit, but this is a plain minimisation"),
        (Squares(), Squares("constrained"), "records a fit, but this is a run with constraints"),
        (Squares(), Squares(output_count=5), "have 4 residuals or constraints each, not 5"),
        (with_limits(1, 2), with_limits(1, 3), "differs in its limits"),
    ],
)
def test_a_journal_of_another_kind_is_refused(path, recorded, given, words):
    def go(objective, **keywords):
        return run_with_outputs(objective=objective, **keywords) if objective else run(**keywords)

    go(recorded, journal=path, maxfev=5)
    text = path.read_bytes()
    with pytest.raises(JournalError, match=words):
        go(given, journal=path, maxfev=9)
    assert path.read_bytes() == text
    assert go(recorded, journal=path, maxfev=9).nfev == 9


def test_another_number_of_outputs_is_refused_when_it_shows(path):
    run_with_outputs(journal=path, maxfev=5)
    text = path.read_bytes()
    with pytest.raises(JournalError, match="have 4 residuals or constraints each, not 6") as caught:
        run_with_outputs(args=6, journal=path)
    assert (caught.value.result.nfev, path.read_bytes()) == (5, text)
