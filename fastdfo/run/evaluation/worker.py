"""One worker process, which makes one evaluation at a time and can be ended alone."""

import contextlib
import math
import pickle
import signal
import time
from collections.abc import Callable
from typing import Any

from fastdfo.run.evaluation.guard import exists
from fastdfo.run.evaluation.outcomes import (
    Fault,
    NotStarted,
    Outcome,
    Raised,
    Returned,
    TimedOut,
    cannot_be_sent,
    with_traceback,
)


class Worker:
    """A process, as the run sees it. `position` is that of its evaluation, or None while it has none."""

    def __init__(self, timeout: float) -> None:
        import multiprocessing

        from joblib.externals.loky.backend.process import LokyProcess

        self.connection, far_end = multiprocessing.Pipe()
        with far_end:
            self._process = LokyProcess(target=_main_function(), args=(far_end,))
            self._process.start()
        self.pid: int = self._process.pid
        self.position: int | None = None
        self.has_begun = False  # its evaluation
        self._timeout, self._deadline = timeout, math.inf
        self._unsent: bytes | None = None
        self.ready = False
        self.usable = True

    @property
    def alive(self) -> bool:
        return self._process.exitcode is None

    def give(self, position: int, task: bytes) -> None:
        self.position, self.has_begun, self._deadline, self._unsent = position, False, math.inf, task
        self._send()

    def outcome(self) -> Outcome | None:
        """That of its evaluation, if it is over."""
        alive = self.alive  # asked first, since a last message may come between the two questions
        try:
            while self.connection.poll():
                if outcome := self._hear(*pickle.loads(self.connection.recv_bytes())):
                    return outcome
        except (EOFError, OSError):
            alive = False
        if alive and time.monotonic() <= self._deadline:
            return None
        self.usable = False
        return TimedOut() if alive else self._death()

    def dismiss(self) -> None:
        with contextlib.suppress(OSError):
            self.connection.send_bytes(b"")

    def await_exit(self, seconds: float) -> None:
        # Not `join`, which waits on a pipe that the worker's children may hold open.
        end = time.monotonic() + seconds
        while self.alive and time.monotonic() < end:
            time.sleep(0.002)

    @property
    def owns_its_pid(self) -> bool:
        """False if it is dead and the system has given the number to another process."""
        return self.alive or not exists(self.pid)

    def release(self) -> None:
        self._process.join()
        self.connection.close()

    def _send(self) -> None:
        # A long task would block the run until a new worker had started.
        if self.ready and self._unsent is not None:
            task, self._unsent = self._unsent, None
            with contextlib.suppress(OSError):  # it has died, which `outcome` will see
                self.connection.send_bytes(task)

    def _hear(self, kind: str, pickled: bytes, shown: str, traceback: str) -> Outcome | None:
        if kind == "ready":
            self.ready = True
            self._send()
            return None
        if kind == "begun":
            self.has_begun, self._deadline = True, time.monotonic() + self._timeout
            return None
        if kind == "late":
            return NotStarted()
        try:
            sent = pickle.loads(pickled)
        except Exception as error:
            if kind == "returned":
                return Fault(error)
            sent = cannot_be_sent(shown)
        if kind == "returned":
            return Returned(sent)
        return (Raised if kind == "raised" else Fault)(with_traceback(sent, traceback))

    def _death(self) -> Outcome:
        from joblib.externals.loky.process_executor import TerminatedWorkerError

        self.await_exit(1.0)
        code = self._process.exitcode or 0
        names = {-number: number.name for number in signal.Signals}
        how = f"was ended by {names[code]}" if code in names else f"exited with code {code}"
        if self.has_begun:
            return Raised(TerminatedWorkerError(f"The worker that ran fun {how}."))
        return Fault(TerminatedWorkerError(f"A worker {how} before it could call fun."))


def _main_function() -> Callable[[Any], None]:
    """What the process runs. A nested function is pickled whole, which spares each worker importing SciPy."""

    def serve(connection: Any) -> None:
        import contextlib
        import os
        import pickle
        import sys
        import time
        import traceback

        from joblib.externals.loky.backend.reduction import dumps

        def say(kind: str, pickled: bytes = b"", shown: str = "", trace: str = "") -> None:
            for stream in sys.stdout, sys.stderr:  # a worker that is killed later must lose no output
                with contextlib.suppress(Exception):
                    stream.flush()
            connection.send_bytes(pickle.dumps((kind, bytes(pickled), shown, trace)))

        def evaluate(task: bytes) -> None:
            kind = "fault"
            try:
                fun, x, args, last_start = pickle.loads(task)
                if time.time() > last_start:
                    return say("late")
                say("begun")
                kind = "raised"
                value = fun(x, *args)
                kind = "fault"
                say("returned", dumps(value))
            except BaseException as error:
                pickled = b""
                with contextlib.suppress(Exception):
                    pickled = dumps(error)
                say(kind, pickled, repr(error), traceback.format_exc())

        if hasattr(os, "setsid"):
            # Its simulators can now be found even if it dies, and Ctrl-C goes to the run alone.
            os.setsid()
            os.set_inheritable(connection.fileno(), False)
        with contextlib.suppress(EOFError, OSError, KeyboardInterrupt):
            say("ready")
            while task := connection.recv_bytes():
                evaluate(task)

    return serve
