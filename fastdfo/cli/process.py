"""Running a command once, so that nothing of it is left."""

import contextlib
import math
import os
import select
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator

from fastdfo.cli.errors import ProgramFailed
from fastdfo.cli.outputs import STDERR, STDOUT
from fastdfo.cli.text import MEGABYTE
from fastdfo.run.evaluation import guard
from fastdfo.run.evaluation.interrupts import ctrl_c_deferred

MOST_PRINTED = 1024 * MEGABYTE  # past this, the program is taken to be printing without end
SECONDS_BETWEEN_LOOKS = 0.1
SECONDS_TO_END = 2.0
NEW_FILE = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)

Watch = Callable[[bytes], object]


def run_command(arguments: list[str], folder: str, timeout: float, watch: Watch | None = None) -> None:
    """Run it in `folder`, or raise ProgramFailed. It prints into files, which unlike pipes never fill."""
    with contextlib.ExitStack() as stack:
        streams = []
        for name in STDOUT, STDERR:
            streams.append(os.open(os.path.join(folder, name), NEW_FILE, 0o666))
            stack.callback(os.close, streams[-1])
        with ctrl_c_deferred():  # until the process can be ended
            process = _start(arguments, folder, streams)
            stack.callback(_end, process, watch)
        if watch is not None:
            watch(b"+%d\n" % process.pid)
        status = _wait(process, streams, timeout)
    if status:
        names = {-number: number.name for number in signal.Signals}
        how = f"was ended by {names[status]}" if status in names else f"ended with status {status}"
        raise ProgramFailed(f"the program {how}")


def _start(arguments: list[str], folder: str, streams: list[int]) -> subprocess.Popen[bytes]:
    try:
        # Its own group lets all that it starts be ended. The session stays, by which a worker is ended.
        return subprocess.Popen(
            arguments,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=streams[0],
            stderr=streams[1],
            process_group=None if sys.platform == "win32" else 0,
        )
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise ProgramFailed(f"{arguments[0]} could not be started: {reason}") from None


def _wait(process: subprocess.Popen[bytes], streams: list[int], timeout: float) -> int:
    deadline = time.monotonic() + timeout
    with _waiter(process) as ends_within:
        while not ends_within(max(0.0, min(SECONDS_BETWEEN_LOOKS, deadline - time.monotonic()))):
            if time.monotonic() >= deadline:
                raise ProgramFailed(f"the program ran past the timeout of {timeout:g} s")
            if sum(os.fstat(stream).st_size for stream in streams) > MOST_PRINTED:
                raise ProgramFailed(f"the program printed over {MOST_PRINTED // MEGABYTE:,} MB")
    return process.wait()


@contextlib.contextmanager
def _waiter(process: subprocess.Popen[bytes]) -> Iterator[Callable[[float], bool]]:
    """`Popen.wait` sleeps between looks, which would cost a quick program more than its own time."""

    def by_sleeping(seconds: float) -> bool:
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(seconds)
        return process.returncode is not None

    try:
        descriptor = os.pidfd_open(process.pid)
    except (AttributeError, OSError):  # only Linux has it
        descriptor = None
    if descriptor is None:
        yield by_sleeping
        return
    try:
        poll = select.poll()
        poll.register(descriptor, select.POLLIN)
        yield lambda seconds: bool(poll.poll(math.ceil(1000 * seconds)))
    finally:
        os.close(descriptor)


def _end(process: subprocess.Popen[bytes], watch: Watch | None) -> None:
    if process.poll() is None:
        guard.end_trees([process.pid])
        process.wait()
    elif sys.platform != "win32":
        with contextlib.suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)  # what it left in the background
    if watch is not None:
        watch(b"-%d\n" % process.pid)


@contextlib.contextmanager
def guarded() -> Iterator[Watch]:
    """Have the commands that this very process runs ended if it is killed. Workers have a guard already."""
    watcher = subprocess.Popen(
        [sys.executable, "-I", "-S", guard.__file__, f"FASTDFO_RUN_{os.urandom(16).hex()}"],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        bufsize=0,
        start_new_session=True,
    )

    def watch(line: bytes) -> None:
        with contextlib.suppress(OSError, ValueError):  # the run can do without its guard
            if watcher.stdin is not None:
                watcher.stdin.write(line)

    try:
        yield watch
    finally:
        with contextlib.suppress(subprocess.TimeoutExpired):
            watcher.communicate(timeout=SECONDS_TO_END)  # it ends those that threads are still running
        watcher.kill()
        watcher.wait()
