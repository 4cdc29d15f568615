"""Workers that are other processes: our own pool, the standard library's, and a Dask cluster."""

import multiprocessing
import multiprocessing.connection
import os
import signal
import threading
import time
from concurrent.futures.process import BrokenProcessPool
from functools import partial

import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster
from joblib.externals.loky.backend.process import LokyProcess

import fastdfo
from tests.run.cases import X0, assert_same, bowl, run


def plain_bowl():
    """A closure, which workers can load without importing these tests."""
    return lambda x: float(np.sum((x - 1) ** 2))


def test_a_count_runs_closures_in_other_processes_and_leaves_none_behind(tmp_path):
    inner = plain_bowl()

    def fun(x, folder):
        (folder / str(os.getpid())).touch()
        return inner(x)

    assert_same(run(fun, args=(tmp_path,), workers=2, maxfev=60), run(inner, maxfev=60))
    workers = {int(file.name) for file in tmp_path.iterdir()} - {os.getpid()}
    assert workers
    assert not any(map(psutil.pid_exists, workers))


def test_more_workers_than_one_wait_can_take_are_all_used(monkeypatch, tmp_path):
    """As on Windows, with a limit of 2 in the place of 60."""

    def limited(handles, timeout=None):
        sizes.append(len(handles))
        return wait(handles, timeout)

    def fun(x):
        if not np.array_equal(x, X0):
            (tmp_path / str(os.getpid())).touch()
            end = time.monotonic() + 60
            while len(list(tmp_path.iterdir())) < 3 and time.monotonic() < end:
                time.sleep(0.01)
        return inner(x)

    inner, sizes, wait = plain_bowl(), [], multiprocessing.connection.wait
    monkeypatch.setattr(multiprocessing.connection, "wait", limited)
    monkeypatch.setattr("fastdfo.run.evaluation.processes.MOST_PIPES_IN_A_WAIT", 2)
    assert_same(run(fun, workers=3, maxfev=7), run(inner, maxfev=7))
    assert (max(sizes), len(list(tmp_path.iterdir()))) == (2, 3)


def test_what_workers_print_is_not_lost(capfd, monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    run(lambda x: print("evaluated") or 1.0, workers=2, maxfev=7)
    assert capfd.readouterr().out.count("evaluated") == 7


def test_an_error_ends_the_busy_workers_too(tmp_path):
    class Unbuildable(Exception):
        def __init__(self, code, text):
            super().__init__(f"{text} ({code})")

    def fun(x):
        if x[0] > X0[0]:
            while not any(tmp_path.iterdir()):
                time.sleep(0.01)
            raise Unbuildable(7, "no mesh")
        if x[1] > X0[1]:
            (tmp_path / str(os.getpid())).touch()
            time.sleep(600)
        return 1.0

    with pytest.raises(RuntimeError, match=r"no mesh \(7\)"):
        run(fun, workers=2)
    (sleeper,) = tmp_path.iterdir()
    assert not psutil.pid_exists(int(sleeper.name))


def test_ctrl_c_while_a_worker_is_being_started_leaves_none_behind(monkeypatch):
    def interrupted_start(process):
        start(process)
        pids.append(process.pid)
        signal.raise_signal(signal.SIGINT)

    start, pids = LokyProcess.start, []
    monkeypatch.setattr(LokyProcess, "start", interrupted_start)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(fastdfo.Interrupted):
            run(lambda x: 1.0, workers=2)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert len(pids) == 1 and not psutil.pid_exists(pids[0])


def test_a_worker_that_crashes_loses_only_what_was_in_flight(path):
    inner = plain_bowl()
    with pytest.raises(BrokenProcessPool) as caught:
        run(lambda x: os._exit(1) if x[2] < X0[2] else inner(x), workers=2, journal=path)
    assert caught.value.result.nfev == len(fastdfo.read_journal(path)) >= 5
    assert_same(run(inner, journal=path), run(inner))


def test_what_cannot_be_sent_is_refused_before_the_first_call():
    with pytest.raises(TypeError, match="must be picklable"):
        run(lambda x, lock: 1 / 0, args=(threading.Lock(),), workers=-1)


class UnbuildableError(Exception):
    def __init__(self, code, text):
        super().__init__(text)


def failing(kind, x):
    if x[1] > X0[1]:
        raise kind(7, "no mesh")
    return bowl(x)


def test_the_map_of_a_process_pool():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert_same(run(workers=pool.map, maxfev=30), run(maxfev=30))
        for kind, arrives_as in (KeyError, KeyError), (UnbuildableError, RuntimeError):
            with pytest.raises(arrives_as, match="no mesh") as caught:
                run(partial(failing, kind), workers=pool.map)
            assert "in failing" in caught.value.__notes__[0]
            assert caught.value.result.nfev == 6


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_a_dask_cluster_outlives_a_killed_worker(tmp_path, path):
    inner, victim = plain_bowl(), tmp_path / "victim"
    expected = run(inner, maxfev=40)
    fatal = expected.history.x[14]

    def fun(x):
        if np.array_equal(x, fatal) and not victim.exists():
            victim.write_text(str(os.getpid()))
            psutil.Process().kill()
        return inner(x)

    def stopping(x):
        raise StopIteration("no licence")

    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster) as client:
        executor = client.get_executor()
        assert_same(run(fun, workers=executor, journal=path, maxfev=40), expected)
        assert not psutil.pid_exists(int(victim.read_text()))
        assert len(fastdfo.read_journal(path)) == 40

        # In a corner of the box, the probes that point outwards are all one point; each must be a call.
        noisy = run(
            lambda x: float(int.from_bytes(os.urandom(6))), bounds=[(1, 2)] * 3, workers=executor, maxfev=7
        )
        assert len(set(noisy.history.fun)) == 7

        with pytest.raises((StopIteration, RuntimeError), match=r"no licence|StopIteration"):
            run(stopping, workers=executor)
        with pytest.raises(TypeError, match=r"client\.get_executor\(\)"):
            run(workers=client)
