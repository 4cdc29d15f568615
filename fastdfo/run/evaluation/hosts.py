"""What the kinds of executor do not have in common: their size, the start of a task, and a worker's death."""

import copy
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Collection
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from typing import Any

from fastdfo.run.evaluation.guard import end_trees
from fastdfo.run.evaluation.outcomes import Outcome, Raised, Task


class Host:
    """Any executor. Executors have no public size; one that hides it gets `slice_size` tasks at once."""

    # A future's error may be that of `fun`, a worker's death or a fault, with nothing to say which.
    mixes_errors = True

    def __init__(self, executor: Executor, slice_size: int) -> None:
        self.executor = executor
        self._size = getattr(executor, "_max_workers", None) or slice_size
        self._reports_running = isinstance(executor, ThreadPoolExecutor)

    def size(self) -> int:
        return self._size

    def submit(self, function: Callable[..., Any], *args: Any) -> Future[Any]:
        return self.executor.submit(function, *args)

    def retriable(self, task: Task) -> Callable[..., Outcome]:
        """The task in a form that fails when `fun` raises, if the executor may then try it again."""
        return partial(_raising, task) if self.mixes_errors else task

    def expect(self, count: int) -> None:
        """So many more tasks would be submitted if there were workers for them."""

    def announcer(self, ticket: int) -> Callable[[], object] | None:
        """What the task with this ticket must call when it starts, if anything."""
        return None

    def starts(self, futures: dict[int, Future[Any]]) -> dict[int, object]:
        """A mark for each ticket whose task has started. The mark changes if the task starts anew."""
        running = {ticket: future.running() for ticket, future in futures.items()}
        self._reports_running |= any(running.values())
        return {ticket: mark for ticket, mark in running.items() if mark or not self._reports_running}

    def waiting(self, futures: Collection[Future[Any]]) -> list[Future[Any]]:
        """Those known not to have started. `cancel` cannot tell: it may succeed, and drop a running task."""
        idle = [future for future in futures if not future.running()]
        self._reports_running |= len(idle) < len(futures)
        return idle if self._reports_running else []

    def is_death(self, error: BaseException) -> bool:
        """Whether `error` says that a worker died, and the executor or a stand-in can go on."""
        return False

    def close(self, *, busy: bool) -> None:
        """`busy` says that some task may never end."""


def _raising(task: Task, *arguments: Any) -> Outcome:
    outcome = task(*arguments)
    if not isinstance(outcome, Raised) or not isinstance(outcome.error, Exception):
        return outcome  # SystemExit would end the worker
    try:
        copy.copy(outcome.error)
    except Exception:
        return outcome  # an exception that cannot be rebuilt would break the executor
    raise outcome.error


class Threads(Host):
    """The standard library's pool of threads."""

    mixes_errors = False


class Pool(Host):
    """The standard library's pool of processes, or loky's. A death breaks it for good, so it gets a twin."""

    mixes_errors = False

    def __init__(
        self, executor: Any, slice_size: int, make_twin: Callable[[], Executor], skips: bool
    ) -> None:
        super().__init__(executor, slice_size)
        self._given, self._make_twin, self._skips = executor, make_twin, skips
        self._folder: str | None = None
        self._reports_running = True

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


def host_for(executor: Any, slice_size: int, *, skips: bool) -> Host:
    module = type(executor).__module__
    if type(executor) is ThreadPoolExecutor:
        return Threads(executor, slice_size)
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
