"""What the kinds of executor do not have in common: their size, the start of a task, and a worker's death."""

import os
import shutil
import sys
import tempfile
import time
import uuid
from collections.abc import Callable
from concurrent.futures import (
    BrokenExecutor,
    Executor,
    Future,
    InvalidStateError,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)
from contextlib import suppress
from functools import partial
from typing import Any

from fastdfo.run.evaluation.guard import end_trees

SECONDS_BETWEEN_COUNTS = 1.0  # of a cluster's workers, which come and go


class Host:
    """Any executor. Executors have no public size; one that hides it gets `slice_size` tasks at once."""

    def __init__(self, executor: Executor, slice_size: int) -> None:
        self.executor = executor
        self._size = getattr(executor, "_max_workers", None) or slice_size
        self._reports_running = isinstance(executor, ThreadPoolExecutor)

    def size(self) -> int:
        return self._size

    def submit(self, function: Callable[..., Any], *args: Any) -> Future[Any]:
        return self.executor.submit(function, *args)

    def announcer(self, ticket: int) -> Callable[[], object] | None:
        """What the task with this ticket must call when it starts, if anything."""
        return None

    def starts(self, futures: dict[int, Future[Any]]) -> dict[int, object]:
        """A mark for each ticket whose task has started. The mark changes if the task starts anew."""
        running = {ticket: future.running() for ticket, future in futures.items()}
        self._reports_running |= any(running.values())
        return {ticket: mark for ticket, mark in running.items() if mark or not self._reports_running}

    def cancel_if_waiting(self, future: Future[Any]) -> bool:
        return future.cancel()

    def is_death(self, error: BaseException) -> bool:
        """Whether `error` says that a worker died, and the executor or a stand-in can go on."""
        return False

    def close(self, *, busy: bool) -> None:
        """`busy` says that some task may never end."""


class Pool(Host):
    """The standard library's pool of processes, or loky's. A death breaks it for good, so it gets a twin."""

    def __init__(
        self, executor: Any, slice_size: int, make_twin: Callable[[], Executor], skips: bool
    ) -> None:
        super().__init__(executor, slice_size)
        self._given, self._make_twin, self._skips = executor, make_twin, skips
        self._folder: str | None = None

    def submit(self, function: Callable[..., Any], *args: Any) -> Future[Any]:
        try:
            return super().submit(function, *args)
        except BrokenExecutor:
            if not self._skips:
                raise
        self._let_twin_go(busy=False)
        self.executor = self._make_twin()
        return super().submit(function, *args)

    def announcer(self, ticket: int) -> Callable[[], object]:
        # A future counts as running while its worker is still starting, so the task leaves a mark itself.
        self._folder = self._folder or tempfile.mkdtemp(prefix="fastdfo-")
        return partial(os.mkdir, os.path.join(self._folder, str(ticket)))

    def starts(self, futures: dict[int, Future[Any]]) -> dict[int, object]:
        marks: dict[int, object] = {}
        for name in os.listdir(self._folder) if self._folder else ():
            if int(name) in futures:
                marks[int(name)] = True
            else:
                os.rmdir(os.path.join(self._folder or "", name))
        return marks

    def is_death(self, error: BaseException) -> bool:
        return isinstance(error, BrokenExecutor)

    def close(self, *, busy: bool) -> None:
        self._let_twin_go(busy=busy)
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)

    def _let_twin_go(self, *, busy: bool) -> None:
        if self.executor is not self._given:
            twin: Any = self.executor
            workers = [process.pid for process in (twin._processes or {}).values() if process.is_alive()]
            twin.shutdown(wait=not busy)
            end_trees(workers if busy else ())


class Cluster(Host):
    """Dask's executor. Its futures never say that they are running, and cancelling one drops its value."""

    def __init__(self, executor: Any, slice_size: int) -> None:
        super().__init__(executor, slice_size)
        self._client, self._options = executor._client, executor._kwargs
        self._counted_at = -SECONDS_BETWEEN_COUNTS
        self._topic = f"fastdfo-{uuid.uuid4().hex}"

    def size(self) -> int:
        if time.monotonic() - self._counted_at >= SECONDS_BETWEEN_COUNTS:
            threads = sum(self._client.nthreads().values())
            # A cluster that adapts grows only while tasks are waiting.
            adapts = getattr(self._client.cluster, "_adaptive", None) is not None
            self._size, self._counted_at = max(1, 2 * threads + 1 if adapts else threads), time.monotonic()
        return self._size

    def submit(self, function: Callable[..., Any], *args: Any) -> Future[Any]:
        # Dask would take two calls at one point for one task, but a noisy function must be called twice.
        task = self._client.submit(function, *args, **self._options | {"pure": False})
        future: Future[Any] = Future()
        future.add_done_callback(lambda _: future.cancelled() and task.cancel())
        self._client.loop.add_callback(self._fetch, task, future)
        return future

    async def _fetch(self, task: Any, future: Future[Any]) -> None:
        """The executor's own futures never end if a worker dies while their value is being fetched."""
        with suppress(InvalidStateError):  # it was cancelled
            try:
                value = await self._client.gather(task, asynchronous=True)
            except BaseException as error:
                future.set_exception(error)
            else:
                future.set_result(value)

    def announcer(self, ticket: int) -> Callable[[], object]:
        return partial(_log_start, self._topic, ticket)

    def starts(self, futures: dict[int, Future[Any]]) -> dict[int, object]:
        return {ticket: when for when, ticket in self._client.get_events(self._topic)}

    def cancel_if_waiting(self, future: Future[Any]) -> bool:
        return False

    def is_death(self, error: BaseException) -> bool:
        return type(error).__name__ == "KilledWorker"


def _log_start(topic: str, ticket: int) -> None:
    """Through a client, which waits for the scheduler: once `fun` holds the GIL, no message gets out."""
    sys.modules["distributed"].get_client().log_event(topic, ticket)


def host_for(executor: Any, slice_size: int, *, skips: bool) -> Host:
    module = type(executor).__module__
    if module.startswith("distributed."):
        return Cluster(executor, slice_size)
    if isinstance(executor, ProcessPoolExecutor):
        return Pool(executor, slice_size, partial(_twin, ProcessPoolExecutor, executor), skips)
    if "loky" in module.split("."):
        kind = sys.modules[module.rpartition(".")[0]].ProcessPoolExecutor
        return Pool(executor, slice_size, partial(_twin, kind, executor), skips)
    return Host(executor, slice_size)


def _twin(kind: Callable[..., Executor], pool: Any) -> Executor:
    same = {"initializer": pool._initializer, "initargs": pool._initargs}
    if kind is not ProcessPoolExecutor:
        return kind(pool._max_workers, context=pool._context, env=pool._env, **same)
    return kind(pool._max_workers, pool._mp_context, max_tasks_per_child=pool._max_tasks_per_child, **same)
