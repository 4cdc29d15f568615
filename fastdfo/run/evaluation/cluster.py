"""A Dask cluster, whose workers come and go."""

import sys
import time
import uuid
from collections.abc import Callable, Collection
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from functools import partial
from typing import Any

from fastdfo.run.evaluation.hosts import Host
from fastdfo.run.evaluation.interrupts import ctrl_c_deferred
from fastdfo.run.evaluation.outcomes import Outcome, Raised, Task, cannot_be_sent

SECONDS_BETWEEN_COUNTS = 1.0  # of the workers; and between two sets of placeholders
MOST_PLACEHOLDERS = 1_000
NO_WORKER_HAS = {"fastdfo-placeholder": 1}  # a resource


class Cluster(Host):
    """Dask's executor. Its futures never say that they are running, and cancelling one drops its value.

    It gets one evaluation for each thread: more would queue on the workers, where they wait behind a hang,
    share the blame for a crash and cannot be told from those that run. But an adaptive cluster grows by the
    tasks that wait, and a client cannot see whether it is one. So each point that is held back has a
    placeholder, a task that no worker can take.
    """

    mixes_errors = False

    def __init__(self, executor: Any, name: str) -> None:
        super().__init__(executor, 1)
        self._client, self._options = executor._client, executor._kwargs
        # The scheduler expects tasks of one name to take equally long, and sizes the cluster by that.
        self._name = name.strip("<>")
        self._threads = 0
        self._counted_at = self._placed_at = -SECONDS_BETWEEN_COUNTS
        self._placeholders: list[Any] = []
        self._topic = f"fastdfo-{uuid.uuid4().hex}"

    def size(self) -> int:
        if time.monotonic() - self._counted_at >= SECONDS_BETWEEN_COUNTS:
            self._count_threads()
        return max(1, self._threads)

    def submit(self, function: Callable[..., Any], *args: Any) -> Future[Any]:
        self._keep_placeholders(len(self._placeholders) - 1)  # first, or the point would count twice
        # With a key of its own: Dask would take two calls at one point for one, but noise makes them differ.
        task = self._client.submit(function, *args, key=self._new_key(), **self._options | {"pure": False})
        future: Future[Any] = Future()
        future.add_done_callback(lambda _: future.cancelled() and task.cancel())
        self._client.loop.add_callback(self._fetch, task, future)
        return future

    def retriable(self, task: Task) -> Callable[..., Outcome]:
        return partial(_failing, task)

    @ctrl_c_deferred()
    def expect(self, count: int) -> None:
        self._keep_placeholders(count)
        lacking = min(count, MOST_PLACEHOLDERS) - len(self._placeholders)
        if lacking > 0 and time.monotonic() - self._placed_at >= SECONDS_BETWEEN_COUNTS:
            keys = [self._new_key() for _ in range(lacking)]
            self._placeholders += self._client.map(int, range(lacking), key=keys, resources=NO_WORKER_HAS)
            self._placed_at = time.monotonic()

    def announcer(self, ticket: int) -> Callable[[], object]:
        return partial(_log_start, self._topic, ticket)

    def starts(self, futures: dict[int, Future[Any]]) -> dict[int, object]:
        return {ticket: when for when, ticket in self._client.get_events(self._topic)}

    def waiting(self, futures: Collection[Future[Any]]) -> list[Future[Any]]:
        """All or none: with no worker, as while jobs are in a queue, nothing can be running."""
        with suppress(Exception):  # if the scheduler is lost, the futures will say so
            self.size()
            if futures and not self._threads and not self._count_threads():
                return list(futures)
        return []

    def is_death(self, error: BaseException) -> bool:
        return type(error).__name__ == "KilledWorker"

    def close(self, *, busy: bool) -> None:
        self._keep_placeholders(0)

    def _count_threads(self) -> int:
        self._threads, self._counted_at = sum(self._client.nthreads().values()), time.monotonic()
        return self._threads

    def _new_key(self) -> str:
        return f"{self._name}-{uuid.uuid4()}"

    def _keep_placeholders(self, count: int) -> None:
        while len(self._placeholders) > max(count, 0):
            self._placeholders.pop().release()

    async def _fetch(self, task: Any, future: Future[Any]) -> None:
        """The executor's own futures never end if a worker dies while their value is being fetched."""
        with suppress(InvalidStateError):  # it was cancelled
            try:
                value = await self._client.gather(task, asynchronous=True)
            except EvaluationError as error:
                future.set_result(error.outcome)
            except BaseException as error:
                future.set_exception(error)
            else:
                future.set_result(value)


class EvaluationError(Exception):
    """Fails a task, so that Dask's `retries` apply, and tells an error of `fun` from a fault on the way."""

    outcome: Raised  # not in `args`, which Dask replaces if their text is long


def _failing(task: Task, *arguments: Any) -> Outcome:
    outcome = task(*arguments)
    if not isinstance(outcome, Raised):
        return outcome
    error, pickler = EvaluationError(f"fun raised {type(outcome.error).__name__}"), sys.modules["cloudpickle"]
    try:
        pickler.loads(pickler.dumps(outcome))
        error.outcome = outcome
    except Exception:  # Dask would send a bare Exception in the place of ours
        error.outcome = Raised(cannot_be_sent(repr(outcome.error)))
    raise error


def _log_start(topic: str, ticket: int) -> None:
    """Through a client, which waits for the scheduler: once `fun` holds the GIL, no message gets out."""
    sys.modules["distributed"].get_client().log_event(topic, ticket)
