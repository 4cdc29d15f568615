"""Exceptions and Ctrl-C, wherever they strike."""

import itertools
import signal
import sys
from concurrent.futures import Executor, Future
from dataclasses import dataclass

import numpy as np
import pytest

import fastdfo
from fastdfo import Status
from fastdfo.protocol import Method
from fastdfo.protocol.batches import Points, Probes
from tests.run.cases import Spy, assert_same, assert_same_history, raising_at, run

WHOLE = run(maxfev=12)


@pytest.mark.parametrize("journaled", [False, True])
@pytest.mark.parametrize("k", [3, 8, 10])
@pytest.mark.parametrize("kind", [StopIteration, KeyError])
def test_an_exception_from_fun_propagates_with_the_result_so_far(path, journaled, k, kind):
    error = kind("no mesh")
    with pytest.raises(kind) as caught:
        run(raising_at(WHOLE.history.x[k], error), journal=path if journaled else None)
    assert caught.value is error
    assert_same_history(error.result.history, run(maxfev=k).history)
    assert error.result.status is Status.UNFINISHED


def test_an_exception_keeps_a_result_of_its_own():
    error = KeyError()
    error.result = "theirs"
    with pytest.raises(KeyError):
        run(raising_at(WHOLE.history.x[2], error))
    assert error.result == "theirs"


@pytest.mark.parametrize("journaled", [False, True])
def test_an_exception_that_refuses_attributes_propagates_too(path, journaled):
    @dataclass(frozen=True)
    class Diverged(Exception):
        step: int

    with pytest.raises(Diverged) as caught:
        run(raising_at(WHOLE.history.x[2], Diverged(7)), journal=path if journaled else None)
    assert caught.value.result.nfev == 2
    assert "best point" in caught.value.__notes__[0]


def test_sys_exit_in_fun_releases_the_journal_and_keeps_the_result(path):
    with pytest.raises(SystemExit) as caught:
        run(raising_at(WHOLE.history.x[2], SystemExit(3)), journal=path)
    assert (caught.value.code, caught.value.result.nfev) == (3, 2)
    assert_same(run(journal=path, maxfev=12), WHOLE)


def run_interrupted(at_line, fun, **keywords):
    """Run, with Ctrl-C at one of our lines that follow a probe, a batch or a point. None past the last."""
    lines = itertools.count()

    def trace(frame, event, argument):
        if not frame.f_globals.get("__name__", "").startswith("fastdfo."):
            return None
        if event == "line" and fun.calls in (2, 7, 11) and next(lines) == at_line:
            raise KeyboardInterrupt
        return trace

    previous = sys.gettrace()
    sys.settrace(trace)
    try:
        run(fun, maxfev=12, **keywords)
    except fastdfo.Interrupted as interrupt:
        return interrupt.result
    finally:
        sys.settrace(previous)
    return None


@pytest.mark.parametrize("journaled", [False, True])
def test_ctrl_c_at_any_line_leaves_a_true_result_and_a_sound_journal(tmp_path, monkeypatch, journaled):
    monkeypatch.setattr("os.fsync", lambda descriptor: None)
    for line in itertools.count():
        spy, journal = Spy(), tmp_path / f"{line}.jsonl" if journaled else None
        result = run_interrupted(line, spy, journal=journal)
        if result is None:
            break
        assert spy.calls - 1 <= result.nfev <= spy.calls
        assert np.array_equal(result.history.x, WHOLE.history.x[: result.nfev])
        if result.nfev:
            best = result.history.fun.argmin()
            assert (result.fun, result.x.tolist()) == (
                WHOLE.history.fun[best],
                WHOLE.history.x[best].tolist(),
            )
        if journaled:
            assert_same(run(spy, journal=journal, maxfev=12), WHOLE)
            assert spy.calls <= 13
    assert line > 100


@pytest.mark.parametrize(("presses", "nfev"), [(1, 4), (2, 3)])
def test_ctrl_c_waits_for_an_executor_to_take_its_task_unless_pressed_twice(presses, nfev):
    spy = Spy()

    class Immediate(Executor):
        def submit(self, fun, x):
            for _ in range(presses * (spy.calls == 3)):
                signal.raise_signal(signal.SIGINT)
            future = Future()
            future.set_result(fun(x))
            return future

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(fastdfo.Interrupted) as caught:
            run(spy, workers=Immediate())
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)
    assert_same_history(caught.value.result.history, run(maxfev=nfev).history)


def test_the_users_code_runs_with_the_users_error_state():
    states = []

    def note(x):
        states.append(np.geterr()["divide"])
        return x

    with np.errstate(divide="raise"):
        run(lambda x: note(x) @ x, method="bfgs", jac=lambda x: 2 * note(x), callback=note)
    assert set(states) == {"raise"}


@pytest.mark.parametrize("kind", ["point", "points", "probes"])
def test_a_value_that_improves_ever_farther_out_stops_the_run(kind):
    def flee(problem):
        x = problem.x0
        yield x
        for far in 10.0 ** np.arange(1, 300):
            batch = Probes(x, np.array([0, 0]), np.array([-1, far]))
            yield {"point": batch.point(1), "points": Points(batch.dense()), "probes": batch}[kind]

    result = run(lambda x: -x[0], method=Method("flee", flee))
    assert result.status is Status.UNBOUNDED
    assert 1e30 < result.x[0] < 1e32
