"""Locks, syncs and disks that fail."""

import errno
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from fastdfo import JournalError, Optimizer, read_journal
from tests.run.cases import COMPASS, X0, Spy, assert_same, bowl, run

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX")


def test_a_second_writer_is_refused_but_a_reader_is_not(path):
    with Optimizer(X0, method=COMPASS, journal=path) as first:
        first.tell([bowl(x) for x in first.ask()])
        text = path.read_bytes()
        assert len(read_journal(path)) == 1
        with pytest.raises(JournalError, match="in use by another run"):
            run(journal=path)
        assert path.read_bytes() == text
    assert_same(run(journal=path), run())


@posix
@pytest.mark.parametrize("code", [errno.ENOLCK, errno.EIO, 524])
def test_a_file_system_without_locks_gets_a_warning(path, monkeypatch, code):
    def no_locks(descriptor, operation):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", no_locks)
    with pytest.warns(RuntimeWarning, match="cannot lock"):
        assert_same(run(journal=path), run())


def test_on_windows_the_locked_byte_is_out_of_a_readers_way(path, monkeypatch):
    calls = []

    def locking(descriptor, mode, size):
        calls.append((mode, os.lseek(descriptor, 0, os.SEEK_CUR), size))

    run(journal=path, maxfev=5)
    monkeypatch.setitem(
        sys.modules, "msvcrt", SimpleNamespace(locking=locking, LK_NBLCK="on", LK_UNLCK="off")
    )
    monkeypatch.setattr("fastdfo.run.journal.file.sys", SimpleNamespace(platform="win32"))
    spy = Spy()
    run(spy, journal=path, maxfev=9)
    assert (spy.calls, calls) == (4, [("on", 2**40, 1), ("off", 2**40, 1)])


@pytest.mark.parametrize(("seconds_each", "syncs"), [(0, 2), (60, 22)])
def test_dear_evaluations_are_each_synced_and_cheap_ones_are_not(path, monkeypatch, seconds_each, syncs):
    spy, synced = Spy(), []
    monkeypatch.setattr(
        "fastdfo.run.journal.file.time", SimpleNamespace(monotonic=lambda: spy.calls * seconds_each)
    )
    monkeypatch.setattr(
        "os.fsync", lambda descriptor: synced.append(os.path.samestat(os.fstat(descriptor), path.stat()))
    )
    run(spy, journal=path, maxfev=20)
    assert sum(synced) == syncs


@pytest.fixture
def disk(monkeypatch, path):
    """A disk on which the journal can grow to `size` bytes."""
    disk, write = SimpleNamespace(size=700), os.write

    def limited_write(descriptor, text):
        if path.exists() and os.path.samestat(os.fstat(descriptor), path.stat()):
            text = text[: disk.size - os.lseek(descriptor, 0, os.SEEK_CUR)]
            if not text:
                raise OSError(errno.ENOSPC, "No space left on device")
        return write(descriptor, text)

    monkeypatch.setattr("os.write", limited_write)
    return disk


@pytest.mark.parametrize("size", [0, 400, 700])
@pytest.mark.parametrize("how", ["serial", "executor", "map"])
def test_a_full_disk_gives_an_error_with_every_value_so_far(path, disk, size, how):
    spy, disk.size = Spy(), size
    with ThreadPoolExecutor(3) as pool, pytest.raises(JournalError, match="No space left") as caught:
        run(spy, journal=path, workers={"serial": 1, "executor": pool, "map": map}[how])
    assert caught.value.errno == errno.ENOSPC
    assert sorted(caught.value.result.history.fun) == sorted(map(bowl, spy.points))
    assert bool(spy.calls) is bool(size)
    disk.size = 10**9
    assert_same(run(journal=path), run())


def test_an_optimizer_outlasts_a_full_disk(path, disk):
    with Optimizer(X0, method=COMPASS, journal=path) as optimizer:
        failures = []
        while not optimizer.done:
            try:
                optimizer.tell([bowl(x) for x in optimizer.ask()])
            except JournalError as error:
                failures.append(error.result.nfev)
                disk.size = 10**9 if len(failures) == 2 else disk.size
    assert len(failures) == 2
    assert_same(optimizer.result, run())
    assert_same(run(lambda x: 1 / 0, journal=path), run())


def test_a_wrong_path_is_refused_before_the_first_call(tmp_path):
    for wrong in (tmp_path, tmp_path / "missing" / "run.jsonl"):
        with pytest.raises(JournalError, match="a writable file in a folder that exists"):
            run(lambda x: 1 / 0, journal=wrong)
    with pytest.raises(TypeError, match="journal must be the path"):
        run(journal=True)


@posix
def test_a_journal_deleted_in_mid_run_gets_one_warning(path, monkeypatch):
    monkeypatch.setattr("fastdfo.run.journal.file.SECONDS_BETWEEN_SYNCS", 0)
    with pytest.warns(RuntimeWarning, match="no longer recorded") as caught:
        result = run(lambda x: path.unlink(missing_ok=True) or bowl(x), journal=path, maxfev=5)
    assert (len(caught), result.nfev) == (1, 5)


@posix
def test_a_pipe_is_refused(path):
    os.mkfifo(path)
    with pytest.raises(JournalError, match="ordinary file"):
        run(journal=path)


def save_with_backup(path):
    path.write_bytes(path.rename(f"{path}~").read_bytes())


def save_an_older_copy(path):
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:-3]))


def save_with_crlf(path):
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))


@posix
@pytest.mark.parametrize("save", [save_with_backup, save_an_older_copy, save_with_crlf])
def test_a_journal_saved_over_in_mid_run_gets_one_warning_and_stays_sound(path, save):
    spy = Spy(lambda x: (spy.calls == 14 and save(path)) or bowl(x))
    with pytest.warns(RuntimeWarning, match="no longer recorded") as caught:
        assert_same(run(spy, journal=path, maxfev=30), run(maxfev=30))
    assert len(caught) == 1
    assert_same(run(journal=path, maxfev=30), run(maxfev=30))


def test_fun_may_change_the_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run(lambda x: os.chdir(tmp_path.parent) or bowl(x), journal="run.jsonl", maxfev=5)
    assert len(read_journal(tmp_path / "run.jsonl")) == 5
