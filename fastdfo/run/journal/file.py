"""A file with one writer, whose appends survive a kill and can be tried again after a failure."""

import contextlib
import errno
import math
import os
import stat
import sys
import time
import weakref
from typing import BinaryIO

from fastdfo.protocol.warn import warn
from fastdfo.run.journal.errors import JournalError

# A write alone survives a kill. Surviving a power cut takes an fsync, which would swamp a cheap function.
SECONDS_BETWEEN_SYNCS = 1.0
# Windows' locks bar readers too, so the locked byte lies far beyond the end of any journal.
LOCKED_BYTE = 2**40
IN_USE = (errno.EACCES, errno.EDEADLK) if sys.platform == "win32" else (errno.EWOULDBLOCK,)
NO_SYNC = (errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL)


class LockedFile:
    """A file, created if need be, and locked until it is closed or this process ends."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._tail = 0, b""  # where the bytes not yet written go, and those bytes; one tuple, for Ctrl-C
        self._torn = False
        self._owed = False  # an append has begun and not finished
        self._path = os.path.abspath(name)  # fun may change the working folder
        self._size: int | None = None  # as this writer left it, if that is certain
        self._warned = self._overwritten = False
        self._synced_at = -math.inf
        try:
            self._descriptor = os.open(name, os.O_RDWR | os.O_CREAT | getattr(os, "O_BINARY", 0), 0o666)
        except OSError as error:
            raise JournalError(
                error.errno,
                f"The journal {name!r} cannot be opened for writing: {error.strerror}. "
                "Name a writable file in a folder that exists.",
            ) from None
        self._release = weakref.finalize(self, os.close, self._descriptor)
        _OPEN_FILES.add(self)
        try:
            self._lock()
            self._has_identity = self._is_at_its_path()  # not on every file system
        except BaseException:
            self._release()
            raise

    def reader(self) -> BinaryIO:
        return open(self._descriptor, "rb", closefd=False)

    def keep(self, size: int) -> None:
        """Append after the first `size` bytes. The rest stays until there is something to write."""
        self._size = os.fstat(self._descriptor).st_size
        self._tail, self._torn = (size, b""), self._size > size

    def defer(self, text: bytes) -> None:
        """Have `text` written by the next append, if there is one."""
        self._tail = self._tail[0], self._tail[1] + text

    def append(self, text: bytes) -> None:
        """Write `text`, after anything that was deferred or that an earlier call failed to write."""
        if not self._release.alive:
            raise JournalError(f"The journal {self.name!r} is open only in the process that opened it.")
        self._owed = True
        self.defer(text)
        offset, text = self._tail
        try:
            if self._was_overwritten():  # more lines would only damage what is there now
                self._tail, self._owed = (offset, b""), False
                return
            self._size = None
            if self._torn:
                os.ftruncate(self._descriptor, offset)
                self._torn = False
            os.lseek(self._descriptor, offset, os.SEEK_SET)
            written = 0
            while written < len(text):
                written += os.write(self._descriptor, text[written:])
            self._size = offset + written
            if time.monotonic() - self._synced_at >= SECONDS_BETWEEN_SYNCS:
                self._sync()
        except OSError as error:
            raise JournalError(
                error.errno,
                f"The journal {self.name!r} cannot be written: {error.strerror}. This error's .result holds "
                "the run so far. Free some space or mend the disk, and the same call resumes.",
            ) from None
        self._tail = offset + len(text), b""
        self._owed = False

    def close(self) -> None:
        if not self._release.alive:
            return
        try:
            # A failure here must not hide the result, or the error that is already on its way.
            with contextlib.suppress(OSError):
                if self._owed:
                    self.append(b"")
                if self._synced_at > -math.inf:
                    self._was_overwritten()
                    self._sync()
            with contextlib.suppress(OSError):
                _set_lock(self._descriptor, locked=False)
        finally:
            self._release()

    def _lock(self) -> None:
        if not stat.S_ISREG(os.fstat(self._descriptor).st_mode):
            raise JournalError(f"The journal {self.name!r} is a device or a pipe. Name an ordinary file.")
        try:
            _set_lock(self._descriptor, locked=True)
        except OSError as error:
            if error.errno in IN_USE:
                raise JournalError(
                    error.errno,
                    f"The journal {self.name!r} is in use by another run. Wait for that run to end, close "
                    "its Optimizer, or name another file. read_journal can read it meanwhile.",
                ) from None
            warn(
                f"The file system cannot lock {self.name!r}: {error.strerror}. "
                "Make sure that only one run writes to it."
            )

    def _sync(self) -> None:
        try:
            os.fsync(self._descriptor)
        except OSError as error:
            if error.errno not in NO_SYNC:
                raise
        if self._synced_at == -math.inf:
            _sync_folder(self._path)
        self._synced_at = time.monotonic()
        if self._has_identity and not self._is_at_its_path():
            self._warn_once("was deleted, moved or replaced, so this run is no longer recorded there")

    def _is_at_its_path(self) -> bool:
        try:
            return os.path.samestat(os.stat(self._path), os.fstat(self._descriptor))
        except OSError:
            return False

    def _was_overwritten(self) -> bool:
        if self._size not in (None, os.lseek(self._descriptor, 0, os.SEEK_END)):
            self._overwritten = True
            self._warn_once("was saved over by another program, so this run is no longer recorded")
        return self._overwritten

    def _warn_once(self, what: str) -> None:
        if not self._warned:
            self._warned = True
            warn(f"The journal {self.name!r} {what}. The run goes on; keep its result.")


def _sync_folder(path: str) -> None:
    """Make a new file's name as durable as its contents, where the system allows it."""
    with contextlib.suppress(OSError):
        folder = os.open(os.path.dirname(path), os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _set_lock(descriptor: int, *, locked: bool) -> None:
    if sys.platform == "win32":
        import msvcrt

        os.lseek(descriptor, LOCKED_BYTE, os.SEEK_SET)
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK if locked else msvcrt.LK_UNLCK, 1)
        os.lseek(descriptor, 0, os.SEEK_SET)
    else:
        import fcntl

        # Not lockf: that lets a second thread in, and lets go when this process closes any copy of the file.
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB if locked else fcntl.LOCK_UN)


def _let_go_after_fork() -> None:
    """A forked worker shares its parent's locks, and would hold them after the parent was killed."""
    for file in list(_OPEN_FILES):
        file._release()


_OPEN_FILES: weakref.WeakSet[LockedFile] = weakref.WeakSet()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_let_go_after_fork)
