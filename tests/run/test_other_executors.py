"""Executors that are not the standard library's, and keep few of its habits."""

import contextlib
import math
import sys
import threading
import time
from concurrent.futures import Executor, Future, InvalidStateError, ThreadPoolExecutor

import numpy as np
import pytest

from fastdfo import Status, read_journal
from tests.run.cases import Spy, assert_same, bowl, raising_at, run

POINTS = run(maxfev=12).history.x
GUARDS = [{}, {"maxtime": 3600}, {"timeout": 600}, {"errors": "skip"}]


class Death(BaseException):
    """Stands for the end of a worker, which no `except Exception` in it would see."""


class RemoteError(Exception):
    pass


class Loose(Executor):
    """Like ipyparallel's: `cancel` drops a running task's value, and errors come as text."""

    def __init__(self, workers, *, marks_running=False, tells_size=True, retries=0):
        self._pool, self._max_workers = ThreadPoolExecutor(workers), workers if tells_size else None
        self._marks_running, self._retries = marks_running, retries

    def submit(self, function, *args):
        future = Future()
        self._pool.submit(self._work, future, function, args)
        return future

    def shutdown(self, wait=True):
        self._pool.shutdown(wait)

    def call(self, function, args):
        for _ in range(self._retries):
            with contextlib.suppress(OSError):
                return function(*args)
        return function(*args)

    def _work(self, future, function, args):
        if self._marks_running:
            if future.cancelled():
                return
            future.running = lambda: not future.done()
        with contextlib.suppress(InvalidStateError):
            try:
                future.set_result(self.call(function, args))
            except (Exception, Death) as error:
                future.set_exception(RemoteError(repr(error)))


@pytest.fixture(params=[(False, False), (False, True), (True, False), (True, True)], ids=str)
def loose(request):
    with Loose(2, marks_running=request.param[0], tells_size=request.param[1]) as executor:
        yield executor


def test_maxtime_keeps_what_is_running(loose, path, monkeypatch):
    def fun(x):
        if not np.array_equal(x, POINTS[0]):
            both.wait(60)
            late.set()
            time.sleep(0.3)
        return bowl(x)

    spy, both, late = Spy(fun), threading.Barrier(2), threading.Event()
    for clock in "time", "monotonic":
        usual = getattr(time, clock)
        monkeypatch.setattr(time, clock, lambda usual=usual: usual() + 3600 * late.is_set())
    result = run(spy, workers=loose, maxtime=1800, journal=path)
    assert result.status is Status.MAXTIME
    assert result.nfev == spy.calls == len(read_journal(path)) == 3


@pytest.mark.parametrize("stop", ["error", "target"])
def test_a_stop_keeps_what_is_running(loose, path, stop):
    def fun(x):
        if np.array_equal(x, POINTS[1]):
            beside.wait(60)
            return -1.0 if stop == "target" else 1 / 0
        if not np.array_equal(x, POINTS[0]):
            beside.set()
            time.sleep(0.2)
        return bowl(x)

    spy, beside = Spy(fun), threading.Event()
    with pytest.raises(RemoteError) if stop == "error" else contextlib.nullcontext():
        run(spy, workers=loose, f_target=-1, journal=path)
    assert len(read_journal(path)) == spy.calls - (stop == "error") >= 2


def test_what_is_known_to_wait_is_cancelled():
    def fun(x):
        time.sleep(0.3 * (len(spy.points) > 2))
        return 1 / (len(spy.points) != 2)

    spy = Spy(fun)
    with Loose(1, marks_running=True, tells_size=False) as executor, pytest.raises(RemoteError):
        run(spy, np.zeros(20), workers=executor)
    assert spy.calls < 10


@pytest.mark.parametrize("error", [Death(), KeyError("no mesh")], ids=repr)
@pytest.mark.parametrize("k", [0, 3, 10])
def test_a_death_or_an_error_fails_its_point_alone_and_once(loose, error, k):
    spy = Spy(raising_at(POINTS[k], error))
    result = run(spy, workers=loose, errors="skip", maxfev=11)
    assert_same(result, run(lambda x: math.nan if np.array_equal(x, POINTS[k]) else bowl(x), maxfev=11))
    assert (result.failures, spy.calls) == ({k: f"RemoteError: {error!r}"}, 11)


def test_what_would_break_a_worker_is_not_raised_in_it(loose):
    class Unbuildable(Exception):
        def __init__(self, code, text):
            super().__init__(text)

    def fun(x):
        return sys.exit(3) if np.array_equal(x, POINTS[1]) else raising_at(POINTS[2], Unbuildable(7, "no"))(x)

    result = run(fun, workers=loose, errors="skip", maxfev=7)
    assert result.failures == {1: "SystemExit: 3", 2: "Unbuildable: no"}


@pytest.mark.parametrize("calls", [0, 7])
@pytest.mark.parametrize("where", ["call", "submit"])
def test_a_broken_executor_is_not_skipped(path, calls, where):
    class Breaking(Loose):
        def call(self, function, args):
            if spy.calls == calls:
                broken.set()
                raise ImportError
            return super().call(function, args)

        def submit(self, function, *args):
            if broken.is_set() and where == "submit":
                raise RuntimeError
            return super().submit(function, *args)

    spy, broken = Spy(), threading.Event()
    with Breaking(1) as executor, pytest.raises(RemoteError, match="ImportError") as caught:
        run(spy, workers=executor, errors="skip", journal=path)
    assert (caught.value.result.nfev, read_journal(path).failures) == (calls, {})


def test_a_check_that_meets_another_dead_worker_is_sent_again():
    class Dying(Loose):
        def call(self, function, args):
            if next(turns) in (3, 4):
                raise Death
            return super().call(function, args)

    turns = iter(range(100))
    with Dying(1) as executor:
        assert list(run(workers=executor, errors="skip", maxfev=8).failures) == [3]


@pytest.mark.parametrize("guard", GUARDS, ids=str)
def test_the_executor_sees_the_errors_and_the_args(guard):
    class Resolving(Loose):
        def call(self, function, args):
            return super().call(function, [0.0 if isinstance(arg, str) else arg for arg in args])

    def flaky(x, shift):
        if spy.calls % 2:
            raise OSError("no licence")
        return bowl(x) + shift

    spy = Spy(flaky)
    with Resolving(1, retries=1) as executor:
        assert_same(run(spy, args=("a handle",), workers=executor, maxfev=12, **guard), run(maxfev=12))
