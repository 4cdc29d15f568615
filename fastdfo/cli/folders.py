"""The evaluations' folders. Few are kept: those that may be the best, and the latest that failed.

Workers share them without a lock. Each only renames or deletes whole folders, so a race can at worst keep
one too many.
"""

import contextlib
import functools
import hashlib
import os
import queue
import shutil
import stat
import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fastdfo.cli.outputs import STDERR, STDOUT
from fastdfo.cli.text import MEGABYTE, end_of
from fastdfo.protocol.limits import DEFAULT_TOLERANCE

MOST_FAILED = 20
MOST_CANDIDATES = 16
PRINTED_KEPT = MEGABYTE  # of each stream of a failed evaluation
MOST_REPEATS = 8
RECENT_BYTES = 4_096  # of the points' digests, among which a repeat is looked for
RUNNING, KEPT, REPEAT = "running-", "kept_", "repeat_"
MOST_WAITING = 32  # deleted folders that are still open


class Candidate(NamedTuple):
    """An evaluation that may yet be the answer. The run chooses, by tolerances that it learns late."""

    violation: float
    value: float
    time: int
    point: str

    @property
    def name(self) -> str:
        return f"{KEPT}{self.violation!r}_{self.value!r}_{self.time}_{self.point}"

    def beats(self, other: "Candidate") -> bool:
        return self.violation <= other.violation and self.value <= other.value and self[:2] != other[:2]


@dataclass(frozen=True)
class Folders:
    """Those within NAME.run."""

    root: str

    @property
    def work(self) -> str:
        return f"{self.root}{os.sep}work"

    def fresh(self) -> str:
        os.mkdir(folder := self._new_name())
        return folder

    def offer(self, folder: str, violation: float, value: float, params: Mapping[str, Any]) -> None:
        """Keep the folder if no other is better both in its violation and in its value."""
        new, kept = Candidate(violation, value, time.time_ns(), digest(params)), self._candidates()
        is_repeat = self._is_repeat(new.point)
        if any(other.beats(new) for other in kept):
            return self._keep_repeat(folder, new) if is_repeat else _remove_quickly(folder)
        os.rename(folder, os.path.join(self.work, new.name))
        rivals = sorted(other for other in (*kept, new) if not new.beats(other))
        for loser in {*kept, new} - set(_thinned(rivals)):
            with contextlib.suppress(FileNotFoundError):  # renamed first, so that no reader finds half of it
                os.rename(os.path.join(self.work, loser.name), doomed := self._new_name())
                _remove_quickly(doomed)

    def find(self, params: Mapping[str, Any]) -> str | None:
        """The kept folder of the evaluation at this point."""
        point = digest(params)
        found = min((kept for kept in self._candidates() if kept.point == point), default=None)
        repeats = [name for name in self._repeats() if name.endswith(point)]
        name = found.name if found is not None else repeats[-1] if repeats else None
        return name and os.path.join(self.work, name)

    def keep_failed(self, folder: str, reason: str) -> str:
        """Returns where it is now."""
        failed = os.path.join(self.root, "failed")
        os.makedirs(failed, exist_ok=True)
        seconds, rest = divmod(time.time_ns(), 10**9)
        target = os.path.join(failed, f"{time.strftime('%Y%m%d-%H%M%S', time.gmtime(seconds))}.{rest:09}")
        with contextlib.suppress(OSError):  # the program may have done anything to its folder
            for name in STDOUT, STDERR:
                if os.path.getsize(path := os.path.join(folder, name)) > PRINTED_KEPT:
                    _replace(path, end_of(path, PRINTED_KEPT))
        with contextlib.suppress(OSError):
            _replace(os.path.join(folder, "fastdfo-failure.txt"), f"{reason}\n".encode(errors="replace"))
        with contextlib.suppress(FileNotFoundError):
            os.rename(folder, target)
        for name in sorted(os.listdir(failed))[:-MOST_FAILED]:
            remove(os.path.join(failed, name))
        return target

    def clear_unfinished(self) -> None:
        for name in os.listdir(self.work):
            if name.startswith(RUNNING):
                remove(os.path.join(self.work, name))

    def _is_repeat(self, point: str) -> bool:
        with open(f"{self.work}{os.sep}recent", "ab+", buffering=0) as file:
            size = file.seek(0, os.SEEK_END)
            file.seek(max(0, size - RECENT_BYTES))
            recent = file.read()
            if is_long := size > 64 * RECENT_BYTES:
                file.truncate(0)
            file.write(recent * is_long + f"{point}\n".encode())
        return point.encode() in recent

    def _keep_repeat(self, folder: str, new: Candidate) -> None:
        """Under strong noise, the answer is not the lowest draw, but a point that the run has drawn again."""
        os.rename(folder, os.path.join(self.work, f"{REPEAT}{new.time}_{new.point}"))
        names = self._repeats()
        latest = {name.rpartition("_")[2]: name for name in names}
        for name in set(names) - set(sorted(latest.values())[-MOST_REPEATS:]):
            remove(os.path.join(self.work, name))

    def _repeats(self) -> list[str]:
        return sorted(name for name in os.listdir(self.work) if name.startswith(REPEAT))

    def _new_name(self) -> str:
        return f"{self.work}{os.sep}{RUNNING}{os.urandom(6).hex()}"

    def _candidates(self) -> list[Candidate]:
        found = []
        for name in os.listdir(self.work):
            with contextlib.suppress(ValueError):
                _, violation, value, when, point = name.split("_")
                found.append(Candidate(float(violation), float(value), int(when), point))
        return found


def _thinned(rivals: list[Candidate]) -> list[Candidate]:
    """The nearest to feasible; and of those within any usual tolerance, always the lowest."""
    close = [rival for rival in rivals if rival.violation <= DEFAULT_TOLERANCE]
    lowest = sorted(close, key=lambda rival: (rival.value, rival.time))[: MOST_CANDIDATES // 2]
    return list(dict.fromkeys([*lowest, *rivals]))[:MOST_CANDIDATES]


def digest(params: Mapping[str, Any]) -> str:
    values = [value.tolist() if isinstance(value, np.ndarray) else value for value in params.values()]
    return hashlib.sha256(repr(values).encode()).hexdigest()[:16]


def _replace(path: str, contents: bytes) -> None:
    """Write a new file, and not through a link that may stand in its place."""
    with contextlib.suppress(FileNotFoundError):
        os.unlink(path)
    with open(path, "xb") as file:
        file.write(contents)


def _remove_quickly(folder: str) -> None:
    """Most hold a few files alone. Held open, a folder is gone at once, and the disk frees it when closed."""
    with contextlib.suppress(OSError, AttributeError):  # Windows cannot open one
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
        try:
            for name in os.listdir(descriptor):
                os.unlink(name, dir_fd=descriptor)
            return os.rmdir(folder)
        finally:
            waiting = _closer(os.getpid())
            (waiting.put if waiting.qsize() < MOST_WAITING else os.close)(descriptor)
    remove(folder)


@functools.cache
def _closer(pid: int) -> queue.SimpleQueue[int]:
    """This process's thread for closing folders, which can take longer than a quick program runs."""
    waiting: queue.SimpleQueue[int] = queue.SimpleQueue()

    def close_each() -> None:
        while True:
            with contextlib.suppress(OSError):
                os.close(waiting.get())

    threading.Thread(target=close_each, name="fastdfo-folders", daemon=True).start()
    return waiting


def remove(folder: str) -> None:
    """Delete a folder, even if a program has made parts read-only, and never what a link leads to."""
    if os.path.islink(folder):
        return os.unlink(folder)
    with contextlib.suppress(OSError):
        os.chmod(folder, stat.S_IRWXU)
        for parent, folders, _ in os.walk(folder):
            for path in (os.path.join(parent, name) for name in folders):
                if not os.path.islink(path):
                    os.chmod(path, stat.S_IRWXU)
    shutil.rmtree(folder, ignore_errors=True)
