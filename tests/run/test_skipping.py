"""`errors`, `timeout` and `maxtime`, in this process and on threads."""

import math
import pickle
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from types import SimpleNamespace

import numpy as np
import pytest

import fastdfo
from fastdfo import Status, read_journal
from fastdfo.protocol import Method, Outcome
from fastdfo.protocol.batches import Points, Probes
from tests.journal.outputs import residuals, run_with_outputs
from tests.run.cases import COMPASS, X0, Spy, assert_same, bowl, raising_at, run

POINTS = run(maxfev=12).history.x


@pytest.fixture(params=["here", "executor", "map"])
def workers(request):
    with ThreadPoolExecutor(3) as pool:
        yield {"here": 1, "executor": pool, "map": pool.map}[request.param]


def walled(x):
    if x[1] < 0 or x[2] > 2:
        raise KeyError("no mesh")
    return bowl(x)


def walled_by_nan(x):
    return math.nan if x[1] < 0 or x[2] > 2 else bowl(x)


def test_a_skipped_error_is_a_nan_with_a_reason(workers, path):
    result, expected = run(walled, errors="skip", workers=workers, journal=path), run(walled_by_nan)
    assert_same(result, expected)
    assert len(expected.failures) > 1
    reasons = dict.fromkeys(expected.failures, "KeyError: 'no mesh'")
    assert result.failures == read_journal(path).failures == reasons
    assert f"{len(reasons)} of {result.nfev} evaluations failed" in result.message
    assert pickle.loads(pickle.dumps(result)).failures == reasons
    again = run(lambda x: 1 / 0, journal=path)
    assert (again.failures, again.message) == (reasons, result.message)


def test_the_reasons_outlast_a_restart(path):
    first = run(walled, errors="skip", journal=path, maxfev=30)
    with pytest.warns(RuntimeWarning, match="left the path"):
        second = run(walled, errors="skip", journal=path, maxfev=60, initial_radius=0.3)
    assert first.failures.items() <= second.failures.items() == read_journal(path).failures.items()


def test_skipping_serves_outputs_and_one_variable(workers):
    fit = run_with_outputs(lambda x: walled(x) and residuals(x), errors="skip", workers=workers)
    assert fit.success and fit.failures
    assert np.isnan(fit.history.outputs[list(fit.failures)]).all()
    line = fastdfo.minimize_scalar(lambda x: x - math.log(x), bracket=(4, 3), errors="skip")
    assert line.x == pytest.approx(1) and "ValueError" in line.failures[min(line.failures)]


@pytest.mark.parametrize("k", [0, 3, 8, 10])
def test_without_the_option_the_error_gives_the_point_and_names_the_option(workers, k):
    with pytest.raises(KeyError) as caught:
        run(raising_at(POINTS[k], KeyError()), workers=workers)
    assert f"x = {POINTS[k].tolist()}" in caught.value.__notes__[-1]
    assert "errors='skip'" in caught.value.__notes__[-1]
    assert np.array_equal(caught.value.result.raised_at, POINTS[k])


def test_what_is_not_the_points_doing_is_not_skipped(workers):
    def callback(x):
        raise KeyError

    for keywords, kind in ({"callback": callback}, KeyError), ({"fun": lambda x: None}, TypeError):
        with pytest.raises(kind) as caught:
            run(errors="skip", workers=workers, **keywords)
        assert "raised_at" not in caught.value.result
    with pytest.raises(fastdfo.Interrupted):
        run(raising_at(POINTS[3], KeyboardInterrupt()), errors="skip", workers=workers)


@pytest.mark.parametrize(("maxfev", "nfev"), [(5, 5), (1_000, 30)])
def test_skipping_hides_no_bug_and_the_journal_keeps_none(workers, path, maxfev, nfev):
    keywords = {"errors": "skip", "workers": workers, "journal": path, "maxfev": maxfev}
    with pytest.raises(AttributeError, match="no attribute 'summ'") as caught:
        run(lambda x: x.summ(), **keywords)
    assert f"All {nfev} evaluations failed" in caught.value.__notes__[-1]
    assert caught.value.result.status is Status.ALL_FAILED
    assert_same(run(**keywords), run(maxfev=maxfev))


def test_a_start_that_raises_is_left_behind():
    def fun(x):
        return bowl(x) / float(np.abs(x - X0).max() > 0.2)

    result = fastdfo.minimize(fun, X0, errors="skip", backend="numpy")
    assert result.success and 0 in result.failures and result.fun == pytest.approx(run().fun, abs=1e-4)


def test_a_long_streak_of_failures_gets_a_warning():
    spy = Spy(lambda x: 1 / (spy.calls < 5))
    with pytest.warns(RuntimeWarning, match="106 evaluations in a row .* ZeroDivisionError") as caught:
        run(spy, errors="skip", tol=0, maxfev=300)
    assert len(caught) == 1


def test_a_long_reason_keeps_both_ends():
    result = run(raising_at(POINTS[3], OSError(f"start{'.' * 10**5}end")), errors="skip", maxfev=5)
    (reason,) = result.failures.values()
    assert reason.startswith("OSError: start") and reason.endswith("end") and len(reason) < 1_100


@pytest.mark.parametrize("failure", [math.nan, math.inf, "raised"])
@pytest.mark.parametrize("known", [None, ([[9, 9, 9]], [math.nan])])
@pytest.mark.parametrize("go", [run, run_with_outputs])
def test_a_method_is_sent_plus_inf_for_every_kind_of_failure(workers, path, failure, known, go):
    def solve(problem):
        x = problem.x0
        sent.append((yield x))
        sent.append((yield x + 1))
        sent.extend((yield Points(np.array([x + 2, x - 1, [9, 9, 9]]))))
        sent.extend((yield Probes(x, np.array([0, 0]), np.array([5.0, -5.0]))))
        return Outcome(Status.CONVERGED)

    def fun(x):
        value = float(failure) if x[0] > 1 else 1.0
        return value if go is run else [value]

    sent, keywords = [], {"method": Method("probe", solve), "known": known, "workers": workers}
    for journal in None, path, path:
        go(fun, journal=journal, errors="skip" if failure == "raised" else "raise", **keywords)
    assert sent == [1, math.inf, math.inf, 1, math.inf, math.inf, 1] * 3


def test_an_optimizer_is_told_exceptions_only_if_it_skips():
    def outcome(x):
        try:
            return walled(x)
        except KeyError as error:
            return error

    with fastdfo.Optimizer(X0, method=COMPASS, errors="skip") as optimizer:
        while not optimizer.done:
            optimizer.tell(map(outcome, optimizer.ask()))
    assert optimizer.result.failures == run(walled, errors="skip").failures
    with fastdfo.Optimizer(X0, method=COMPASS) as optimizer, pytest.raises(TypeError, match="errors='skip'"):
        optimizer.tell([KeyError() for _ in optimizer.ask()])


@pytest.fixture
def clock(monkeypatch):
    """A function each of whose calls takes a minute on the run's clocks."""
    spy = Spy()
    fake = SimpleNamespace(monotonic=lambda: 60.0 * spy.calls, time=lambda: 1e9 + 60.0 * spy.calls)
    for module in "ledger", "evaluation.outcomes":
        monkeypatch.setattr(f"fastdfo.run.{module}.time", fake)
    return spy


def test_after_maxtime_nothing_starts_and_the_same_call_resumes(clock, workers, path):
    keywords = {"maxtime": timedelta(minutes=3.5), "journal": path, "workers": workers, "maxfev": 20}
    first = run(clock, **keywords)
    assert (first.status, first.success) == (Status.MAXTIME, False)
    assert 4 <= first.nfev == clock.calls <= (4 if workers == 1 else 6)
    while (result := run(clock, **keywords)).status is Status.MAXTIME:
        assert result.nfev == clock.calls
    assert_same(result, run(maxfev=20))
    assert clock.calls == 20


def test_maxtime_keeps_what_is_running():
    def slow_probes(x):
        time.sleep(0.4 * (x[0] != X0[0] or x[1] != X0[1]))
        return bowl(x)

    with ThreadPoolExecutor(2) as pool:
        spy = Spy(slow_probes)
        result = run(spy, workers=pool, maxtime=0.35)
    assert result.status is Status.MAXTIME and result.nfev == spy.calls <= 3


def test_maxtime_for_no_time_one_variable_and_an_optimizer(clock):
    nothing = run(clock, maxtime=0)
    assert (nothing.status, nothing.nfev) == (Status.MAXTIME, 0)
    line = fastdfo.minimize_scalar(lambda x: clock(np.array([x])), maxtime=100)
    assert (line.status, line.nfev) == (Status.MAXTIME, 2)
    with fastdfo.Optimizer(X0, method=COMPASS, maxtime=100) as optimizer:
        while not optimizer.done:
            optimizer.tell([clock(x) for x in optimizer.ask()])
    assert (optimizer.result.status, optimizer.result.nfev) == (Status.MAXTIME, 7)


def test_on_threads_a_hang_is_given_up_and_waiting_for_a_turn_does_not_count(path):
    def fun(x):
        if np.array_equal(x, POINTS[3]):
            release.wait(60)
        return bowl(x)

    release = threading.Event()
    with ThreadPoolExecutor(2) as pool:
        for _ in range(2):
            pool.submit(time.sleep, 0.8)
        result = run(fun, workers=pool, timeout=0.5, journal=path, maxfev=20)
        release.set()
    assert result.failures == read_journal(path).failures == {3: "it ran past the timeout of 0.5 s"}
    assert result.nfev == 20


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"errors": "ignore"}, "errors must be one of 'raise', 'skip'"),
        ({"timeout": 0}, "timeout must be above 0"),
        ({"timeout": "1h"}, "timeout must be a real number"),
        ({"maxtime": -1}, "maxtime must be at least 0"),
        ({"maxtime": math.nan}, "maxtime must be a number"),
        ({"timeout": 5, "workers": map}, "timeout cannot be kept through a map-like"),
    ],
)
def test_a_wrong_option_is_refused(keywords, words):
    with pytest.raises((TypeError, ValueError), match=words):
        run(lambda x: 1 / 0, **keywords)


def test_an_optimizer_refuses_a_timeout():
    with pytest.raises(ValueError, match="takes no timeout"):
        fastdfo.Optimizer(X0, timeout=5)
