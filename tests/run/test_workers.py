"""Executors and map-likes, on threads."""

import threading
import time
from concurrent.futures import Executor, ThreadPoolExecutor
from multiprocessing.pool import ThreadPool

import numpy as np
import pytest

import fastdfo
from tests.run.cases import METHODS, Spy, assert_same, bowl, keywords_for, raising_at, run

SERIAL = run(maxfev=40)
POINTS, VALUES = SERIAL.history.x, SERIAL.history.fun


@pytest.fixture
def threads():
    with ThreadPoolExecutor(6) as executor:
        yield executor


@pytest.fixture(params=["executor", "executor.map", "pool.map", "map"])
def workers(request, threads):
    with ThreadPool(3) as pool:
        yield {"executor": threads, "executor.map": threads.map, "pool.map": pool.map, "map": map}[
            request.param
        ]


def last_first(fun):
    """`fun`, with the first six probes all under way at once, and finishing in reverse."""
    together = threading.Barrier(6)

    def delayed(x):
        for k in range(1, 7):
            if np.array_equal(x, POINTS[k]) and not seen[k]:
                seen[k] = True
                together.wait(10)
                time.sleep(0.01 * (6 - k))
        return fun(x)

    seen = [False] * 7
    return delayed


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_the_result_of_one_worker(method, threads):
    keywords = {**keywords_for(method), "maxfev": 50}
    assert_same(run(workers=threads, **keywords), run(**keywords))


@pytest.mark.parametrize("maxfev", [1, 4, 40])
def test_the_budget_holds_inside_a_batch(workers, maxfev):
    spy = Spy(lambda x, shift: bowl(x) + shift)
    assert_same(run(spy, args=(0.0,), workers=workers, maxfev=maxfev), run(maxfev=maxfev))
    assert spy.calls == maxfev


def test_values_count_in_order_however_they_finish(threads, path):
    assert_same(run(last_first(bowl), workers=threads, journal=path, maxfev=40), SERIAL)
    spy = Spy()
    assert_same(run(spy, journal=path, maxfev=40), SERIAL)
    assert spy.calls == 0


def test_a_stop_in_mid_batch_keeps_later_values_in_the_journal(threads, path):
    result = run(last_first(bowl), workers=threads, journal=path, f_target=VALUES[1])
    assert_same(result, run(f_target=VALUES[1]))
    assert result.nfev == 2
    assert fastdfo.read_journal(path).fun.tolist() == VALUES[:7].tolist()


def test_an_error_beyond_the_stop_does_not_count(threads):
    fun = last_first(raising_at(POINTS[5], KeyError()))
    assert_same(run(fun, workers=threads, f_target=VALUES[1]), run(f_target=VALUES[1]))


def test_the_first_error_in_batch_order_is_the_one_raised(threads):
    def fun(x):
        return 1.0 if np.array_equal(x, POINTS[0]) else {}[POINTS.tolist().index(x.tolist())]

    with pytest.raises(KeyError) as caught:
        run(last_first(fun), workers=threads)
    assert caught.value.args == (1,)


@pytest.mark.parametrize("kind", [KeyError, StopIteration])
def test_when_one_raises_all_that_finished_are_kept(workers, path, kind):
    spy = Spy(raising_at(POINTS[3], kind("no licence")))
    with pytest.raises(kind, match="no licence") as caught:
        run(spy, workers=workers, journal=path)
    recorded = fastdfo.read_journal(path)
    assert len(recorded) == spy.calls - 1 >= 3
    assert np.array_equal(caught.value.result.history.x, recorded.x)
    assert f"fun = {recorded.fun.min()}" in caught.value.__notes__[-1]
    again = Spy()
    assert_same(run(again, workers=workers, journal=path, maxfev=40), SERIAL)
    assert again.calls == 40 - len(recorded)


def test_a_wrong_value_is_shown(workers):
    with pytest.raises(TypeError, match="fun returned 'soon'"):
        run(lambda x: "soon", workers=workers)


def test_the_built_in_map_evaluates_nothing_after_a_stop(path):
    spy = Spy()
    run(spy, workers=map, journal=path, f_target=VALUES[1])
    assert spy.calls == 2


@pytest.mark.parametrize(("size_is_known", "most"), [(True, 3), (False, 256)])
def test_only_so_many_points_are_in_flight(size_is_known, most):
    in_flight, counts = set(), []

    class Counting(Executor):
        _max_workers = 3 if size_is_known else None

        def submit(self, fun, x):
            in_flight.add(future := pool.submit(fun, x))
            future.result = lambda result=future.result: (in_flight.remove(future), result())[1]
            counts.append(len(in_flight))
            return future

    with ThreadPoolExecutor(3) as pool:
        run(x0=np.zeros(300), workers=Counting(), maxfev=601)
    assert max(counts) == most


def test_a_map_like_gets_slices():
    sizes = []

    def counting(fun, points):
        sizes.append(len(points))
        return np.array([fun(x) for x in points])

    run(x0=np.zeros(300), workers=counting, maxfev=601)
    assert sizes == [1, 256, 256, 88]


@pytest.mark.parametrize(
    "broken", [lambda f, X: None, lambda f, X: [], lambda f, X: iter([]), lambda f, X: ["future"] * len(X)]
)
def test_a_map_like_that_is_none_gets_a_clear_error(broken):
    with pytest.raises(ValueError, match="one value for each point"):
        run(workers=broken)


def test_a_wrong_workers_is_refused():
    for wrong in (0, -2):
        with pytest.raises(ValueError, match="-1 for all cores"):
            run(workers=wrong)
    for wrong in ("4", 2.5, True):
        with pytest.raises(TypeError, match="a count of processes"):
            run(workers=wrong)
    with ThreadPool(1) as pool, pytest.raises(TypeError, match=r"give pool\.map"):
        run(workers=pool)
    with pytest.raises(TypeError, match="not its class"):
        run(workers=ThreadPoolExecutor)
