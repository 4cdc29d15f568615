"""Ending a process and all that it started.

Run as a script, this is the guard of a run. The run tells it of each worker, by a line "+pid" or "-pid". If
the run's process dies, the guard ends the workers, and every process that has argv[1] in its environment.
It is a process of its own, since a worker in compiled code runs no Python. It imports nothing of ours.
"""

import contextlib
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Collection

POLL_SECONDS = 0.2


def end_trees(pids: Collection[int]) -> None:
    """Kill these processes, the sessions that they lead, and all their descendants."""
    if sys.platform == "win32":
        for pid in pids:
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(pid)], capture_output=True, check=False)
        return
    # Each is stopped first, so that none can start another unseen.
    stopped: set[int] = set()
    found = set(pids)
    while found:
        for pid in found:
            _signal(pid, signal.SIGSTOP)
        stopped |= found
        found = {pid for pid, parent in _parents().items() if parent in stopped or _session(pid) in pids}
        found -= stopped
    for pid in (*stopped, *(-pid for pid in pids)):
        _signal(pid, signal.SIGKILL)


def exists(pid: int) -> bool:
    return sys.platform != "win32" and _session(pid) is not None


def _signal(pid: int, number: int) -> None:
    with contextlib.suppress(OSError):
        os.kill(pid, number)


def _session(pid: int) -> int | None:
    try:
        return os.getsid(pid)
    except OSError:
        return None


def _parents() -> dict[int, int]:
    """The parent of every process."""
    if sys.platform == "linux":
        return {pid: int(stat.rpartition(b")")[2].split()[1]) for pid, stat in _from_proc("stat").items()}
    try:
        table = subprocess.run(["ps", "-A", "-o", "pid=", "-o", "ppid="], capture_output=True, check=False)
    except OSError:
        return {}
    return {int(row.split()[0]): int(row.split()[1]) for row in table.stdout.splitlines()}


def _from_proc(name: str) -> dict[int, bytes]:
    """That file of every process, where the system has such files."""
    texts = {}
    for pid in filter(str.isdigit, os.listdir("/proc") if os.path.isdir("/proc") else ()):
        with contextlib.suppress(OSError), open(f"/proc/{pid}/{name}", "rb") as file:
            if text := file.read():
                texts[int(pid)] = text
    return texts


def _stand_guard(mark: str) -> None:
    workers: set[int] = set()

    def listen() -> None:
        for line in sys.stdin:
            (workers.add if line.startswith("+") else workers.discard)(int(line[1:]))

    parent, listener = os.getppid(), threading.Thread(target=listen, daemon=True)
    listener.start()
    # A process that the run forked would keep the pipe open.
    while listener.is_alive() and os.getppid() == parent:
        listener.join(POLL_SECONDS)
    listener.join(POLL_SECONDS)
    marked = {pid for pid, names in _from_proc("environ").items() if f"{mark}=".encode() in names}
    end_trees(workers | marked)
    os._exit(0)


if __name__ == "__main__":
    _stand_guard(sys.argv[1])
