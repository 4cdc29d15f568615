"""Evaluation on a `concurrent.futures.Executor`."""

import contextlib
import queue
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from functools import partial
from itertools import islice
from typing import Any

from fastdfo.run.evaluation.interrupts import ctrl_c_deferred
from fastdfo.run.ledger import Ledger

WAKE_SECONDS = 0.5  # on Windows, Ctrl-C does not end a wait
START_SECONDS = 0.001  # for a pool to hand a task to an idle worker


def evaluate_on_executor(
    ledger: Ledger, fun: Callable[..., Any], executor: Executor, *, killable: bool = False
) -> bool:
    """Evaluate the current request, with a bounded number of points in flight.

    The outcome is that of one worker: an error counts only if the run reaches its point. After an error or a
    stop, later points are cancelled. Those already running are waited for and kept, unless the executor is
    `killable` and there is no journal to keep them in. Returns whether any were left running.
    """
    args = ledger.run.settings.args
    outwait = not killable or ledger.journal is not None
    run, request, batch = ledger.run, ledger.run.request, ledger.batch
    # Executors have no public size. One that hides it, as a cluster does, gets a whole slice.
    window = getattr(executor, "_max_workers", None) or ledger.slice_size
    # Dask would take two calls at one point for one task, but a noisy function must be called twice.
    keywords = {"pure": False} if type(executor).__module__.startswith("distributed.") else {}
    # loky fails to kill its workers while it holds a task that is cancelled or has yet to start.
    wanted, flight = ledger.wanted(), _Flight(ledger, may_cancel=not killable)
    try:
        while True:
            if run.request is request and not flight.errors:
                for k in islice(wanted, window - len(flight)):
                    flight.add(k, partial(executor.submit, fun, batch.point(k), *args, **keywords))
            elif run.request is None or run.answered in flight.errors:
                flight.cancel_after(-1)
                if not outwait:
                    break
            if not flight:
                break
            flight.land_next()
            ledger.catch_up()
    except Exception:
        flight.cancel_after(-1)
        while flight and outwait:
            with contextlib.suppress(OSError):  # the first error is the one to report
                flight.land_next()
        raise
    finally:
        flight.give_up()
    if run.request is request:
        raise flight.errors[run.answered]
    return bool(flight)


class _Flight:
    """The evaluations that are under way, by their position in the batch.

    Ctrl-C is deferred round each use of a future: inside one it can leave a lock held, and hang the executor.
    """

    def __init__(self, ledger: Ledger, *, may_cancel: bool) -> None:
        self._may_cancel = may_cancel
        self.errors: dict[int, BaseException] = {}
        self._ledger = ledger
        self._positions: dict[Future[Any], int] = {}
        self._finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()

    def __len__(self) -> int:
        return len(self._positions)

    @ctrl_c_deferred()
    def add(self, position: int, submit: Callable[[], Future[Any]]) -> None:
        future = submit()
        self._positions[future] = position
        future.add_done_callback(self._finished.put)

    def land_next(self) -> None:
        """Wait for an evaluation to finish, and record its value or its error."""
        while self._positions:
            with contextlib.suppress(queue.Empty):
                future = self._finished.get(timeout=WAKE_SECONDS)
                if future in self._positions:
                    return self._land(future)

    @ctrl_c_deferred()
    def cancel_after(self, position: int) -> None:
        for future, k in list(self._positions.items()):
            if k > position and self._may_cancel and future.cancel():
                del self._positions[future]

    @ctrl_c_deferred()
    def give_up(self) -> None:
        """Record what has finished, without waiting for the rest."""
        self.cancel_after(-1)
        while not (self._may_cancel or all(future.running() or future.done() for future in self._positions)):
            time.sleep(START_SECONDS)
        for future in [future for future in self._positions if future.done()]:
            with contextlib.suppress(OSError):  # the ledger holds the value even if the journal cannot
                self._land(future)

    @ctrl_c_deferred()
    def _land(self, future: Future[Any]) -> None:
        position = self._positions.pop(future)
        try:
            value = self._ledger.run.settings.objective.read(future.result())
        except Exception as error:
            self.errors[position] = error
            self.cancel_after(position)
        else:
            self._ledger.record({position: value})
