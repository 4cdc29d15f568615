"""Ctrl-C raises `Interrupted`, which holds the run so far."""

import gc
import signal
import time

import numpy as np
import pytest

import fastdfo
from fastdfo import Status
from tests.contract.cases import ALL, Spy, over, valley


def interrupted(case, fun, **keywords):
    # A bare KeyboardInterrupt must fail this test, not end the whole session.
    with pytest.raises(KeyboardInterrupt) as caught:
        case.minimize(fun, **keywords)
    assert isinstance(caught.value, fastdfo.Interrupted)
    result = caught.value.result
    assert (result.status, result.success) == (Status.UNFINISHED, False)
    return result


@over(ALL)
@pytest.mark.parametrize("calls", [0, 2, 9])
def test_ctrl_c_in_fun(case, calls):
    def fun(x):
        if len(spy.values) == calls:
            raise KeyboardInterrupt
        return valley(x)

    spy = Spy(fun)
    result = interrupted(case, spy)
    assert result.nfev == calls and result.history.fun.tolist() == spy.values
    assert np.array_equal(result.x, spy.points[np.argmin(spy.values)] if calls else case.x0)


@over(ALL)
def test_ctrl_c_in_the_callback(case):
    def callback(xk):
        raise KeyboardInterrupt

    spy = Spy(valley)
    assert interrupted(case, spy, callback=callback, maxfev=5000).fun == min(spy.values)


@pytest.fixture
def only_our_garbage():
    """Python swallows an exception in a finaliser or a callback of the collector, such as Hypothesis adds.

    So those of others are kept out of the way. The run's own garbage is collected as ever.
    """
    callbacks = gc.callbacks.copy()
    gc.callbacks.clear()
    gc.freeze()
    yield
    gc.unfreeze()
    gc.callbacks.extend(callbacks)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs an interval timer")
@over(ALL)
def test_a_real_signal_wherever_it_lands(case, request):
    last = case.minimize(valley).nfev  # which also compiles the kernels
    request.getfixturevalue("only_our_garbage")  # now, since compiling leaves numba's

    def fun(x):
        if len(spy.values) == last // 2:
            signal.setitimer(signal.ITIMER_REAL, delay)
        if len(spy.values) == last - 1:
            time.sleep(10)  # the run must not finish before the signal comes
        return valley(x)

    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        for delay in np.linspace(3e-5, 4e-4, 8):  # noqa: B007 (`fun` reads it)
            spy = Spy(fun)
            result = interrupted(case, spy)
            assert result.fun == valley(result.x) <= min(spy.values[: last // 2])
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
