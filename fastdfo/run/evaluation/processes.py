"""Evaluation in processes that last as long as the run."""

import contextlib
import itertools
import math
import os
import subprocess
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from typing import Any

from fastdfo.protocol.batches import Array
from fastdfo.run.evaluation import guard
from fastdfo.run.evaluation.flight import evaluate_side_by_side
from fastdfo.run.evaluation.interrupts import ctrl_c_deferred
from fastdfo.run.evaluation.outcomes import Outcome
from fastdfo.run.evaluation.serial import evaluate_here
from fastdfo.run.evaluation.worker import Worker
from fastdfo.run.ledger import Ledger

SECONDS_TO_LEAVE = 10.0  # for idle workers to clean up after themselves
# Windows waits on at most 64 handles at once, of which Python may need a few.
MOST_PIPES_IN_A_WAIT = 60 if sys.platform == "win32" else sys.maxsize
SECONDS_FOR_A_GROUP = 0.002  # where the pipes must take turns


def evaluate_in_processes(ledger: Ledger, fun: Callable[..., Any], count: int) -> None:
    """Evaluate a whole run in `count` processes. Single points stay here, unless they must be survived."""
    settings = ledger.run.settings
    all_elsewhere = settings.errors == "skip" or settings.timeout < math.inf
    with contextlib.closing(ProcessCrew(ledger, fun, count)) as crew:
        while ledger.goes_on():
            if all_elsewhere or len(ledger.batch) > 1:
                evaluate_side_by_side(ledger, crew)
            else:
                evaluate_here(ledger, crew.guarded_fun)


class ProcessCrew:
    """A `Crew` of our own processes, each started on first need. A guard ends them if this process dies."""

    killable = True

    def __init__(self, ledger: Ledger, fun: Callable[..., Any], count: int) -> None:
        from joblib.externals import loky

        self._ledger, self._fun = ledger, fun
        self._count = loky.cpu_count() if count == -1 else count
        self._workers: list[Worker] = []
        self._guard: subprocess.Popen[bytes] | None = None
        self._mark = f"FASTDFO_RUN_{uuid.uuid4().hex}"
        self._check_possible()

    def __len__(self) -> int:
        return len(self._busy())

    def has_room(self) -> bool:
        return len(self) < self._count

    def start(self, position: int, x: Array) -> None:
        task = self._task(x)
        while (worker := next((w for w in self._workers if w.position is None), None)) and not worker.alive:
            self._end(worker)
        (worker or self._hire()).give(position, task)

    def expect(self, count: int) -> None:
        """The count of processes is fixed."""

    def wait(self, seconds: float) -> None:
        from multiprocessing.connection import wait

        pipes, most = [worker.connection for worker in self._busy()], MOST_PIPES_IN_A_WAIT
        if len(pipes) <= most:
            wait(pipes, seconds)
            return
        end = time.monotonic() + seconds
        for first in itertools.cycle(range(0, len(pipes), most)):
            if wait(pipes[first : first + most], SECONDS_FOR_A_GROUP) or time.monotonic() >= end:
                return

    def finished(self) -> Iterator[tuple[int, Outcome]]:
        for worker in self._workers.copy():
            if (position := worker.position) is not None and (outcome := worker.outcome()):
                worker.position = None
                yield position, outcome
                if not worker.usable:
                    self._end(worker)
                    self._hire()  # now, so that it starts while the others work

    def cancel_after(self, position: int) -> None:
        """Nothing waits for a turn here: each evaluation has a worker of its own."""

    def guarded_fun(self, x: Array, *args: Any) -> Any:
        """`fun`, in this process. What it starts inherits a mark, by which the guard can find it."""
        self._tell_guard("")
        os.environ[self._mark] = "1"
        try:
            return self._fun(x, *args)
        finally:
            os.environ.pop(self._mark, None)

    @ctrl_c_deferred()
    def close(self) -> None:
        self._end(*(worker for worker in self._workers if worker.position is not None or not worker.ready))
        for worker in self._workers:
            worker.dismiss()
        last = time.monotonic() + SECONDS_TO_LEAVE
        for worker in self._workers:
            worker.await_exit(last - time.monotonic())
        self._end(*self._workers)
        if self._guard is not None:
            self._guard.kill()
            self._guard.communicate()

    def _busy(self) -> list[Worker]:
        return [worker for worker in self._workers if worker.position is not None]

    def _hire(self) -> Worker:
        worker = Worker(self._ledger.run.settings.timeout)
        self._workers.append(worker)
        self._tell_guard(f"+{worker.pid}\n")
        return worker

    def _end(self, *workers: Worker) -> None:
        """End them, and all that they started."""
        guard.end_trees([worker.pid for worker in workers if worker.owns_its_pid])
        for worker in workers:
            worker.release()
            self._workers.remove(worker)
            self._tell_guard(f"-{worker.pid}\n")

    def _tell_guard(self, line: str) -> None:
        if self._guard is None:
            self._guard = subprocess.Popen(
                [sys.executable, "-I", "-S", guard.__file__, self._mark],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                bufsize=0,
                start_new_session=True,
            )
        if line and self._guard.stdin is not None:
            with contextlib.suppress(OSError):  # the run can do without its guard
                self._guard.stdin.write(line.encode())

    def _task(self, x: Array) -> bytes:
        from joblib.externals.loky.backend.reduction import dumps

        return bytes(dumps((self._fun, x, self._ledger.run.settings.args, self._ledger.last_start)))

    def _check_possible(self) -> None:
        import multiprocessing

        settings = self._ledger.run.settings
        cause = "timeout" if settings.workers == 1 else "a count of workers"
        threads = "use threads: workers=ThreadPoolExecutor(...)"
        if multiprocessing.current_process().daemon:
            raise ValueError(
                f"With {cause}, fun runs in new processes, which a daemonic process such as a pool's worker "
                f"may not start. Leave that out, or {threads}."
            )
        try:
            self._task(settings.x0)
        except Exception as error:
            raise TypeError(
                f"With {cause}, fun and args must be picklable, but they are not: {error}. "
                f"Create such objects inside fun, or {threads}."
            ) from error
