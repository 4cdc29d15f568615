"""Real processes that raise, exit, crash and hang."""

import contextlib
import itertools
import math
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial

import dask
import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster

import fastdfo
from tests.journal.test_kills import is_running, wait_until
from tests.run.cases import X0, assert_same_history, run

pytestmark = [
    pytest.mark.skipif(os.name != "posix", reason="needs signals and fork"),
    pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning"),
]
# Three probes of one batch, a point of the next, and a single point.
MISHAPS = {2: "raise", 4: "crash", 5: "hang", 8: "sys.exit", 10: "exit"}


def simulator(mishaps, folder):
    """A closure, which workers can load without importing these tests. `mishaps` are by point."""

    def fun(x):
        mishap = mishaps.get(tuple(x))
        if mishap == "raise":
            raise KeyError("no mesh")
        if mishap == "sys.exit":
            sys.exit(3)
        if mishap in ("hang", "exit"):
            child = subprocess.Popen(["sleep", "60"], start_new_session=mishap == "hang")
            (folder / f"{child.pid}.pid").touch()
            if mishap == "exit":
                os._exit(7)
            child.wait()
        if mishap == "crash":
            os.kill(os.getpid(), signal.SIGKILL)
        time.sleep(0.02)  # so that an innocent evaluation is under way beside a guilty one
        return float(np.sum((x - 1) ** 2))

    return fun


def simulate(mishaps, folder, x):
    return simulator(mishaps, folder)(x)


@pytest.fixture
def expected():
    """The run in which those points are NaN, and the mishaps by point."""
    calls = iter(range(100))
    result = run(lambda x: math.nan if next(calls) in MISHAPS else np.sum((x - 1) ** 2), maxfev=14)
    return result, {tuple(result.history.x[k]): mishap for k, mishap in MISHAPS.items()}


@pytest.fixture
def children(tmp_path):
    """The processes that noted themselves and still run. They are ended after the test."""

    def children():
        return [int(file.stem) for file in tmp_path.glob("*.pid") if is_running(int(file.stem))]

    yield children
    for pid in children():
        with contextlib.suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)


def assert_survives(fun, workers, expected, path):
    result = run(fun, workers=workers, errors="skip", timeout=1.5, journal=path, maxfev=14)
    assert_same_history(result.history, expected.history)
    reasons = result.failures
    assert (reasons[2], reasons[8]) == ("KeyError: 'no mesh'", "SystemExit: 3")
    assert reasons[5] == "it ran past the timeout of 1.5 s"
    assert run(lambda x: 1 / 0, journal=path, maxfev=14).failures == reasons
    return reasons


def test_with_a_count_only_the_guilty_fail_and_their_children_are_ended(expected, path, children):
    reasons = assert_survives(simulator(expected[1], path.parent), 2, expected[0], path)
    assert reasons[4].endswith("was ended by SIGKILL.") and reasons[10].endswith("exited with code 7.")
    assert len(list(path.parent.glob("*.pid"))) == 2
    wait_until(lambda: not children(), 10)


def test_a_broken_pool_is_replaced_and_only_the_guilty_fail(expected, path, children):
    with ProcessPoolExecutor(3, multiprocessing.get_context("fork"), time.sleep, (0.1,)) as pool:
        reasons = assert_survives(partial(simulate, expected[1], path.parent), pool, expected[0], path)
    assert reasons[4].startswith("BrokenProcessPool")


def test_a_suspect_is_tried_again_alone():
    class Fragile(ProcessPoolExecutor):
        """Its first two probes die together, and the second dies again."""

        def submit(self, task, x):
            future, earlier = Future(), len(calls)
            calls.append((x, future))
            if earlier == 2:
                for _, dead in calls[1:]:
                    dead.set_exception(BrokenProcessPool())
            elif earlier == 4:
                threading.Timer(0.3, die_again, [future]).start()
            elif earlier != 1:
                future.set_result(task(x))
            return future

    def die_again(future):
        beside.append(len(calls) - 5)
        future.set_exception(BrokenProcessPool())

    calls, beside = [], []
    result = run(workers=Fragile(2), errors="skip", maxfev=7)
    assert (list(result.failures), beside) == ([2], [0])


def test_a_pools_start_does_not_count_towards_the_timeout():
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork"), time.sleep, (0.8,)) as pool:
        assert not run(np.sum, workers=pool, timeout=0.5, maxfev=2).failures


def test_on_dask_only_the_guilty_fail_and_an_error_drops_nothing(expected, path, children):
    def slow_beside_an_error(x):
        if x[0] > X0[0]:
            raise KeyError
        time.sleep(0.5 * (x[1] > X0[1]))
        return 1.0

    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(path.parent)}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(n_workers=1, threads_per_worker=2, silence_logs=50, **local) as cluster,
        Client(cluster) as client,
    ):
        with pytest.raises(KeyError) as caught:
            run(slow_beside_an_error, workers=client.get_executor())
        assert caught.value.result.nfev == 2
        # Each death costs a new worker, so the single point only raises.
        mishaps = {x: "raise" if mishap == "exit" else mishap for x, mishap in expected[1].items()}
        reasons = assert_survives(simulator(mishaps, path.parent), client.get_executor(), expected[0], path)
        for pid in children():
            os.kill(pid, signal.SIGKILL)
    assert reasons[4].startswith("KilledWorker")


def test_a_timeout_needs_no_workers_and_ends_compiled_code():
    def fun(x):
        import ctypes

        ctypes.PyDLL(None).sleep(60 * int(x == 1))  # it holds the GIL, as f2py and Cython do
        return (x + 2) ** 2

    result = fastdfo.minimize_scalar(fun, timeout=0.5)
    assert result.x == pytest.approx(-2) and list(result.failures) == [1]


def test_without_the_option_a_death_gives_its_point(expected, tmp_path):
    crash = {x: mishap for x, mishap in expected[1].items() if mishap == "crash"}
    with pytest.raises(BrokenProcessPool, match="ended by SIGKILL") as caught:
        run(simulator(crash, tmp_path), workers=2)
    assert "errors='skip'" in caught.value.__notes__[-1]
    assert [tuple(caught.value.result.raised_at)] == list(crash)


def test_ctrl_c_ends_a_hang_and_keeps_the_rest(expected, path, children):
    def press_ctrl_c():
        wait_until(lambda: children() and len(fastdfo.read_journal(path)) == 6)
        os.kill(os.getpid(), signal.SIGINT)

    hang = {x: mishap for x, mishap in expected[1].items() if mishap == "hang"}
    previous, user = (
        signal.signal(signal.SIGINT, signal.default_int_handler),
        threading.Thread(target=press_ctrl_c),
    )
    try:
        with pytest.raises(fastdfo.Interrupted) as caught:
            user.start()
            run(simulator(hang, path.parent), workers=2, journal=path)
    finally:
        user.join()
        signal.signal(signal.SIGINT, previous)
    assert caught.value.result.nfev == 6
    wait_until(lambda: not children(), 10)


def test_a_worker_that_dies_while_idle_is_replaced(tmp_path):
    def end_the_workers(x):
        for note in tmp_path.iterdir():
            if (pid := int(note.name)) != os.getpid():
                os.kill(pid, signal.SIGKILL)
                wait_until(lambda pid=pid: not is_running(pid))
                note.unlink()

    def fun(x):
        (tmp_path / str(os.getpid())).touch()
        return float(np.sum((x - 1) ** 2))

    result = run(fun, workers=2, callback=end_the_workers, maxfev=13)
    assert (result.nit, result.nfev, result.failures) == (1, 13, {})


def test_a_function_that_a_worker_cannot_load_is_not_skipped():
    class Unloadable:
        def __reduce__(self):
            return __import__, ("a_module_of_this_machine_alone",)

    with pytest.raises(ModuleNotFoundError) as caught:
        run(lambda x, _: 1.0, args=Unloadable(), workers=2, errors="skip")
    assert caught.value.result.nfev == 0


def test_simulators_in_workers_hear_sigint():
    def fun(x):
        child = subprocess.Popen(["sleep", "5"])
        child.send_signal(signal.SIGINT)
        return child.wait()

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert run(fun, workers=2, maxfev=2).history.fun.tolist() == [-signal.SIGINT] * 2
    finally:
        signal.signal(signal.SIGINT, previous)


def test_a_daemon_is_refused_workers_before_the_first_call(monkeypatch):
    monkeypatch.setitem(multiprocessing.current_process()._config, "daemon", True)
    with pytest.raises(ValueError, match=r"count of workers.*daemonic"):
        run(lambda x: 1 / 0, workers=2)


VICTIM = """
import ctypes, os, subprocess, sys
sys.modules["psutil"] = None
import fastdfo

def fun(x):
    if sys.argv[1] == "single point" or x.any():
        child = subprocess.Popen(["/bin/sleep", "60"], start_new_session=True)
        for pid in os.getpid(), child.pid:
            open(f"{pid}.pid", "w").close()
        ctypes.PyDLL(None).sleep(60)
    return 1.0

fastdfo.minimize(fun, [0.0, 0.0], method="bfgs", workers=2, backend="numpy")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
@pytest.mark.parametrize(("where", "count"), [("single point", 2), ("batch", 4)])
def test_sigterm_ends_workers_in_compiled_code_and_every_simulator(tmp_path, children, where, count):
    environment = os.environ | {"PATH": "", "PYTHONPATH": os.path.dirname(fastdfo.__path__[0])}
    with subprocess.Popen([sys.executable, "-c", VICTIM, where], cwd=tmp_path, env=environment) as victim:
        try:
            wait_until(lambda: len(children()) == count)
            started = [child.pid for child in psutil.Process(victim.pid).children(recursive=True)]
        finally:
            victim.terminate()
        assert victim.wait(10) == -signal.SIGTERM
    wait_until(lambda: not any(map(is_running, started)), 10)


def test_on_dask_a_value_that_dies_with_its_worker_before_it_is_fetched_is_no_hang(tmp_path):
    class KilledWorker(Exception):
        pass

    async def loses_the_second(*args, **keywords):
        if next(fetches) == 1:
            raise KilledWorker
        return await fetch(*args, **keywords)

    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with Client(n_workers=1, threads_per_worker=2, processes=False, protocol="tcp", **local) as client:
        fetch, fetches, client._gather = client._gather, itertools.count(), loses_the_second
        result = run(workers=client.get_executor(), errors="skip", timeout=10, maxfev=8)
    assert result.nfev == 8
    assert not result.failures
