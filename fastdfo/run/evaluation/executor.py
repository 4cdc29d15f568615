"""Evaluation on a `concurrent.futures.Executor`."""

import contextlib
import itertools
import math
import queue
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from dataclasses import dataclass
from typing import Any

from fastdfo.protocol.batches import Array
from fastdfo.protocol.warn import warn
from fastdfo.run.evaluation.cluster import Cluster
from fastdfo.run.evaluation.hosts import host_for
from fastdfo.run.evaluation.interrupts import ctrl_c_deferred
from fastdfo.run.evaluation.outcomes import Fault, Outcome, Raised, Returned, Task, TimedOut
from fastdfo.run.ledger import Ledger

SECONDS_STUCK_IN_SILENCE = 60.0
MOST_CHECKS = 3  # one may be sent to a worker whose death is not yet known


@dataclass
class _Job:
    position: int
    x: Array
    ticket: int
    alone: bool  # no other has been under way beside it
    mark: object = None  # of its start
    deadline: float = math.inf
    error: BaseException | None = None  # that it ended in; its future is now that of a check
    checks: int = 0


class ExecutorCrew:
    """A `Crew` of an executor's workers."""

    killable = False

    def __init__(self, ledger: Ledger, fun: Callable[..., Any], executor: Executor) -> None:
        settings = ledger.run.settings
        self._ledger, self._fun, self._args, self._timeout = ledger, fun, settings.args, settings.timeout
        self._skips = settings.errors == "skip"
        # Only then is `fun` sent in a Task, for which the workers must be able to import fastdfo.
        self._in_task = self._skips or min(self._timeout, ledger.last_start) < math.inf
        self._host = (
            Cluster(executor, str(getattr(fun, "__name__", "fun")))
            if type(executor).__module__.startswith("distributed.")
            else host_for(executor, ledger.slice_size, skips=self._skips)
        )
        self._jobs: dict[Future[Any], _Job] = {}
        self._given_up: set[Future[Any]] = set()  # each still holds a worker
        self._suspects: list[_Job] = []  # of a death; each is tried again alone
        self._on_trial: Future[Any] | None = None
        self._tickets = itertools.count()
        self._news: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        self._done: list[Future[Any]] = []
        self._clocks_read_at = self._busy_at = time.monotonic()

    def __len__(self) -> int:
        return len(self._jobs) + len(self._suspects)

    def has_room(self) -> bool:
        on_trial = self._suspects or self._on_trial in self._jobs
        return not on_trial and len(self._jobs) + len(self._given_up) < self._host.size()

    def start(self, position: int, x: Array) -> None:
        job = _Job(position, x, next(self._tickets), alone=not self._jobs and not self._given_up)
        if len(self._jobs) == 1:
            next(iter(self._jobs.values())).alone = False
        if self._in_task:
            announce = self._host.announcer(job.ticket) if self._timeout < math.inf else None
            task = Task(self._fun, self._ledger.last_start, announce=announce)
            self._submit(job, self._host.retriable(task), x.copy())
        else:
            self._submit(job, self._fun, x)

    def expect(self, count: int) -> None:
        self._host.expect(count)

    def wait(self, seconds: float) -> None:
        with contextlib.suppress(queue.Empty):
            self._done.append(self._news.get(timeout=seconds))
        if self._jobs:
            self._busy_at = time.monotonic()
        elif time.monotonic() - self._busy_at > SECONDS_STUCK_IN_SILENCE:
            self._busy_at = math.inf
            warn(
                "Every worker is held by an evaluation that ran past timeout, which an executor cannot end. "
                "The run waits for one. With a count of workers, such evaluations are ended."
            )

    def finished(self) -> Iterator[tuple[int, Outcome]]:
        while self._done or not self._news.empty():
            future = self._done.pop() if self._done else self._news.get()
            self._given_up.discard(future)
            if (job := self._jobs.pop(future, None)) and (outcome := self._outcome(future, job)):
                yield job.position, outcome
        # To look may be to ask a scheduler, and a long timeout need not be kept to a blink.
        if self._timeout < math.inf and time.monotonic() - self._clocks_read_at >= min(self._timeout / 20, 1):
            yield from self._overdue()
        if self._suspects and not self._jobs:
            job = min(self._suspects, key=lambda job: job.position)
            self._suspects = [other for other in self._suspects if other is not job]
            self.start(job.position, job.x)
            ((self._on_trial, job),) = self._jobs.items()
            job.alone = True

    def cancel_after(self, position: int) -> None:
        self._suspects = [job for job in self._suspects if job.position <= position]
        for future in self._host.waiting(self._jobs):
            job = self._jobs[future]
            if job.position > position and job.error is None and future.cancel():
                del self._jobs[future]

    @ctrl_c_deferred()
    def close(self) -> None:
        for future in (*self._jobs, *self._given_up):
            future.cancel()
        self._host.close(busy=bool(self._jobs or self._given_up))

    def _submit(self, job: _Job, function: Callable[..., Any], x: Array) -> None:
        future = self._host.submit(function, x, *self._args)
        self._jobs[future] = job
        future.add_done_callback(self._news.put)

    def _outcome(self, future: Future[Any], job: _Job) -> Outcome | None:
        """None if the point must be tried again, or its error checked."""
        try:
            returned = future.result()
        except CancelledError as error:
            return Fault(error)
        except BaseException as error:
            if self._host.mixes_errors:
                return self._check(job, error) if self._skips else Raised(error)
            if not self._host.is_death(error):
                return Fault(error) if self._in_task else Raised(error)
            if job.alone or not self._skips:
                return Raised(error)
            self._suspects.append(job)
            return None
        if job.error is not None:
            return Raised(job.error)
        return returned if self._in_task else Returned(returned)

    def _check(self, job: _Job, error: BaseException) -> Outcome | None:
        """Send the task again, too late for it to call `fun`. If that comes back, the point was to blame.

        If not, the executor is broken or its workers cannot load `fun`, which must not be skipped.
        """
        job.error, job.checks = error if job.error is None else job.error, job.checks + 1
        job.mark, job.deadline = None, math.inf
        if job.checks <= MOST_CHECKS:
            with contextlib.suppress(Exception):
                self._submit(job, Task(self._fun, last_start=-math.inf), job.x)
                return None
        return Fault(job.error)

    def _overdue(self) -> Iterator[tuple[int, Outcome]]:
        starts = self._host.starts({job.ticket: future for future, job in self._jobs.items()})
        now = self._clocks_read_at = time.monotonic()
        for future, job in list(self._jobs.items()):
            if starts.get(job.ticket, job.mark) != job.mark:
                job.mark, job.deadline = starts[job.ticket], now + self._timeout
            if now > job.deadline and not future.done():
                self._given_up.add(future)
                yield self._jobs.pop(future).position, TimedOut() if job.error is None else Raised(job.error)
