"""Workers, a resume and ask/tell all make the calls that a plain run makes."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import fastdfo
from tests.contract.cases import ALL, Spy, assert_same_run, over, scatter, valley


def flaky_valley(x):
    return math.nan if scatter(x) < 0.05 else valley(x)


@over(ALL)
def test_workers_give_the_same_bits(case):
    plain = case.minimize(flaky_valley)
    target = np.nanmin(plain.history.fun[: case.n + 2])  # met in the first batch, if the method has one
    stopped = case.minimize(flaky_valley, f_target=target)
    with ThreadPoolExecutor(3) as pool:
        for workers in (pool, pool.map):
            spy = Spy(flaky_valley)
            assert_same_run(case.minimize(spy, workers=workers), plain)
            assert len(spy.values) == plain.nfev
            assert_same_run(case.minimize(flaky_valley, workers=workers, f_target=target), stopped)


@over(ALL)
def test_a_resumed_run_equals_an_unbroken_one_and_repeats_nothing(case, tmp_path):
    unbroken, spy, journal = case.minimize(flaky_valley), Spy(flaky_valley), tmp_path / "run.jsonl"
    for maxfev in (1, 3, unbroken.nfev // 2, case.budget, case.budget):
        resumed = case.minimize(spy, journal=journal, maxfev=maxfev)
    assert_same_run(resumed, unbroken)
    assert np.array_equal(spy.points, unbroken.history.x)
    assert np.array_equal(fastdfo.read_journal(journal).x, unbroken.history.x)


@over(ALL)
def test_ask_and_tell_equals_minimize(case):
    with fastdfo.Optimizer(case.x0, **case.keywords()) as optimizer:
        while not optimizer.done:
            points = optimizer.ask()
            assert len(points) >= 1 and points.shape[1:] == (case.n,)
            optimizer.tell([flaky_valley(x) for x in points])
        assert_same_run(optimizer.result, case.minimize(flaky_valley))


@over(ALL)
def test_known_points_are_neither_evaluated_nor_counted(case):
    earlier, spy = case.minimize(flaky_valley, maxfev=case.n + 10), Spy(flaky_valley)
    result = case.minimize(spy, known=(earlier.history.x, earlier.history.fun))
    assert 0 < result.nfev == len(spy.values) <= case.budget
    assert result.fun == np.nanmin([earlier.fun, *spy.values])
    assert not {x.tobytes() for x in earlier.history.x} & {x.tobytes() for x in spy.points}
