"""Dask's retries, scattered data and adaptive clusters, with workers in this process."""

import asyncio
import contextlib
import logging
import os
import threading
import time

import dask
import numpy as np
import pytest
from distributed import Client, LocalCluster, Worker

import fastdfo
from fastdfo import Status
from tests.journal.test_kills import wait_until
from tests.run.cases import X0, assert_same, bowl, run

pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
GUARDS = [{}, {"maxtime": 3600}, {"timeout": 600}, {"errors": "skip"}]


@contextlib.contextmanager
def local_cluster(workers, queue_is_open=lambda: True):
    class Queued(Worker):
        async def start_unsafe(self):
            while not queue_is_open():
                await asyncio.sleep(0.02)
            return await super().start_unsafe()

    with (
        dask.config.set({"distributed.scheduler.http.routes": [], "distributed.worker.http.routes": []}),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=False,
            worker_class=Queued,
            protocol="tcp://",
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
            memory_limit=0,
        ) as cluster,
    ):
        yield cluster


@pytest.fixture(scope="module")
def client():
    with local_cluster(1) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


def count_call(folder, x):
    """How often there has been a call at x, with this one."""
    with open(folder / x.tobytes().hex(), "ab") as file:
        file.write(b".")
        return file.tell()


@pytest.mark.parametrize("guard", GUARDS, ids=str)
def test_retries_hold(client, tmp_path, guard):
    def flaky(x):
        if count_call(tmp_path, x) <= 2:
            raise OSError("no licence")
        return bowl(x)

    assert_same(run(flaky, workers=client.get_executor(retries=2), maxfev=4, **guard), run(maxfev=4))


@pytest.mark.parametrize("guard", GUARDS[:3], ids=str)
def test_after_the_last_retry_the_error_is_that_of_fun(client, tmp_path, guard):
    with pytest.raises(KeyError, match="3") as caught:
        run(lambda x: {}[count_call(tmp_path, x)], workers=client.get_executor(retries=2), **guard)
    assert caught.value.result.raised_at.tolist() == list(X0)


@pytest.mark.parametrize(
    ("make_error", "reason"),
    [
        (lambda: OSError("log " * 10_000), "OSError: log log"),
        (lambda: SystemExit(3), "SystemExit: 3"),
        (lambda: OSError(threading.Lock()), "RuntimeError: fun raised OSError("),
    ],
)
def test_any_error_is_skipped_after_the_last_retry(client, tmp_path, make_error, reason):
    def fun(x):
        if x[0] > X0[0] and count_call(tmp_path, x):
            raise make_error()
        return bowl(x)

    result = run(fun, workers=client.get_executor(retries=1), errors="skip", maxfev=3)
    assert list(result.failures) == [1] and result.failures[1].startswith(reason)
    assert [os.path.getsize(file) for file in tmp_path.iterdir()] == [2]


@pytest.mark.parametrize("guard", GUARDS, ids=str)
def test_scattered_args_arrive_as_data(client, guard):
    def residuals(x, data, nested):
        return x - data - nested["more"][0]

    def fun(x, *args):
        return np.sum(residuals(x, *args) ** 2)

    data, constraint = client.scatter(np.ones(3), hash=False), {"type": "ineq", "fun": lambda x: 9 - x @ x}
    for solve, f, keywords in (
        (fastdfo.minimize, fun, {}),
        (fastdfo.minimize, fun, {"constraints": constraint}),
        (fastdfo.least_squares, residuals, {}),
    ):
        keywords |= {"maxfev": 3, "backend": "numpy"}
        got = solve(f, X0, args=(data, {"more": [data]}), workers=client.get_executor(), **keywords, **guard)
        here = solve(f, X0, args=(np.ones(3), {"more": [np.ones(3)]}), **keywords)
        assert got.history.fun.tolist() == here.history.fun.tolist()


def test_after_an_error_no_more_start_and_no_task_is_left(client, tmp_path):
    with pytest.raises(ZeroDivisionError):
        run(lambda x: count_call(tmp_path, x) / int(not x.any()), np.zeros(10), workers=client.get_executor())
    assert len(list(tmp_path.iterdir())) == 2
    wait_until(lambda: not client.cluster.scheduler.unrunnable, 30)


@pytest.mark.parametrize("by_address", [False, True])
@pytest.mark.parametrize("guard", [{}, {"errors": "skip", "timeout": 600}], ids=str)
def test_an_adaptive_cluster_is_asked_for_a_whole_round_while_its_first_job_waits(
    tmp_path, by_address, guard
):
    def fun(x):
        count_call(tmp_path, x)
        wait_until(lambda: len(list(tmp_path.iterdir())) == 4, 60)  # so all four run side by side
        return x @ x

    def queue_is_open():
        asked.append(len(cluster.worker_spec))
        if max(asked) < 4 and time.monotonic() > last:
            gave_up.set()
        return max(asked) >= 4 or gave_up.is_set()

    asked, last, gave_up = [], time.monotonic() + 60, threading.Event()
    with (
        local_cluster(0, queue_is_open) as cluster,
        Client(cluster.scheduler_address if by_address else cluster) as client,
    ):
        cluster.adapt(minimum=0, maximum=8, interval="500ms", target_duration="100ms", wait_count=1000)
        keywords = {"batch_size": 4, "maxfev": 4, "backend": "numpy"}
        result = fastdfo.minimize(fun, np.ones(8), workers=client.get_executor(), **keywords, **guard)
        assert (result.nfev, result.failures) == (4, {})
    assert not gave_up.is_set() and max(asked) == 4


def test_maxtime_ends_a_run_whose_workers_never_come():
    with local_cluster(0) as cluster, Client(cluster) as client:
        result = fastdfo.minimize(
            bowl, X0, workers=client.get_executor(), batch_size=4, maxtime=0.5, backend="numpy"
        )
        assert (result.status, result.nfev) == (Status.MAXTIME, 0)
        wait_until(lambda: not cluster.scheduler.tasks, 30)
