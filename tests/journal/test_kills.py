"""Real processes, really killed."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from fastdfo import JournalError, read_journal
from tests.journal.victim import logged
from tests.run.cases import Spy, assert_same, run

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals and fork")


@pytest.fixture
def start(tmp_path):
    """Starts the victim in a process group of its own, which is killed after the test."""
    started = []

    def start(workers):
        command = [sys.executable, "-m", "tests.journal.victim", tmp_path, workers]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen(command, cwd=Path(__file__).parents[2], process_group=0, **pipes))
        return started[-1]

    yield start
    for process in started:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def wait_for_record(path, count):
    wait_until(lambda: path.exists() and len(read_journal(path)) >= count)


def callers(folder):
    return [int(pid) for pid in (folder / "calls").read_text().split()]


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def assert_resumes_exactly(path, monkeypatch):
    monkeypatch.setattr("tests.journal.victim.time", type("Instant", (), {"sleep": bool}))
    spy, recorded = Spy(logged), len(read_journal(path))
    keywords = {"args": (path.parent,), "tol": 1e-14}
    resumed = run(spy, journal=path, **keywords)
    assert 0 < spy.calls == resumed.nfev - recorded
    assert_same(resumed, run(logged, **keywords))


@pytest.mark.parametrize("workers", [1, 2])
def test_after_sigkill_only_evaluations_in_flight_are_lost(start, path, monkeypatch, workers):
    for kills, count in enumerate([14, 58], 1):
        victim = start(str(workers))
        wait_for_record(path, count)
        victim.kill()
        victim.wait()
        wait_until(lambda: not any(map(is_running, set(callers(path.parent)))))
        assert len(callers(path.parent)) - len(read_journal(path)) <= kills * workers
    assert_resumes_exactly(path, monkeypatch)


def test_forked_workers_do_not_keep_the_lock_of_a_killed_run(start, path, monkeypatch):
    victim = start("forked")
    wait_for_record(path, 10)
    with pytest.raises(JournalError, match="in use"):
        run(journal=path)
    victim.kill()
    victim.wait()
    assert all(map(is_running, callers(path.parent)))
    assert_resumes_exactly(path, monkeypatch)


def test_ctrl_c_at_a_terminal_ends_the_workers_quietly(start, path, monkeypatch):
    victim = start("2")
    wait_until(lambda: path.with_name("calls").exists() and len(set(callers(path.parent))) == 3)
    os.killpg(victim.pid, signal.SIGINT)
    printed, complaints = victim.communicate(timeout=120)
    assert (victim.returncode, complaints) == (0, "")
    assert 0 <= int(printed) - len(read_journal(path)) <= 1
    assert not any(map(is_running, callers(path.parent)))
    assert_resumes_exactly(path, monkeypatch)


def test_each_round_of_an_optimizer_can_be_a_new_process(start, path, monkeypatch):
    for count in (1, 7):
        assert start("one round").wait() == 0
        assert len(read_journal(path)) == len(callers(path.parent)) == count
    assert_resumes_exactly(path, monkeypatch)
