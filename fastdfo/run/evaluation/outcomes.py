"""What may come back from an evaluation that is made elsewhere."""

import copy
import time
import traceback
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from fastdfo.protocol.batches import Array
from fastdfo.run.failures import timed_out
from fastdfo.run.ledger import Ledger


@dataclass(frozen=True)
class Returned:
    value: Any


@dataclass(frozen=True)
class Raised:
    """`fun` raised this, or it stands for the death of the process that ran `fun`."""

    error: BaseException

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickling drops a traceback, and a pool hangs on an exception that it cannot rebuild."""
        try:
            error = copy.copy(self.error)
        except Exception:
            error = cannot_be_sent(repr(self.error))
        return Raised, (with_traceback(error, "".join(traceback.format_exception(self.error))),)


@dataclass(frozen=True)
class Fault:
    """An error that is not the point's doing, and so is never skipped."""

    error: BaseException


class TimedOut:
    """The evaluation ran past `timeout`."""


class NotStarted:
    """The evaluation's turn came after `maxtime`."""


Outcome = Returned | Raised | Fault | TimedOut | NotStarted


@dataclass(frozen=True)
class Task:
    """A call of `fun`. It returns its exception, which tells that from a fault on the way.

    A map-like passes only x, so it needs `args` here. An executor gets them beside x, where it can see them.
    """

    fun: Callable[..., Any]
    last_start: float  # by the wall clock, which other machines share
    args: tuple[Any, ...] = ()
    announce: Callable[[], object] | None = None  # that the evaluation starts

    def __call__(self, x: Array, *args: Any) -> Outcome:
        if time.time() > self.last_start:
            return NotStarted()
        if self.announce is not None:
            self.announce()
        try:
            return Returned(self.fun(x, *self.args, *args))
        except (Exception, SystemExit) as error:
            return Raised(error)


class Stop(NamedTuple):
    """An error that ends the run, if the run reaches its point."""

    error: BaseException
    point: Array | None = None  # if errors="skip" would have gone on


def record_outcomes(ledger: Ledger, outcomes: Iterable[tuple[int, Outcome]], stops: dict[int, Stop]) -> None:
    """Give the ledger the values at these positions of its batch, and `stops` the errors."""
    values = {}
    try:
        for position, outcome in outcomes:
            verdict = _judge(ledger, position, outcome)
            if isinstance(verdict, Stop):
                stops[position] = verdict
            elif verdict is not None:
                values[position] = verdict
    finally:
        if values:
            ledger.record(values)


def _judge(ledger: Ledger, position: int, outcome: Outcome) -> float | Stop | None:
    """What the outcome at this position of the batch means for the run; None if nothing was evaluated."""
    settings = ledger.run.settings
    match outcome:
        case Returned(value):
            try:
                return settings.objective.read(value)
            except Exception as error:
                return Stop(error)
        case Raised(raised) if not isinstance(raised, Exception | SystemExit):
            return Stop(raised)
        case Raised(raised) if settings.errors == "skip":
            return ledger.failures.skip(raised, ledger.batch.point(position))
        case Raised(raised):
            return Stop(raised, ledger.batch.point(position))
        case Fault(fault):
            return Stop(fault)
        case TimedOut():
            return timed_out(settings.timeout)
    ledger.time_is_up()
    return None


def stop_on(ledger: Ledger, stop: Stop) -> None:
    ledger.run.raised_at = stop.point
    raise stop.error


def cannot_be_sent(shown: str) -> RuntimeError:
    return RuntimeError(f"fun raised {shown}, which cannot be sent between processes.")


def with_traceback(error: BaseException, text: str) -> BaseException:
    # Through `vars`, since an exception that is a frozen dataclass refuses notes.
    vars(error)["__notes__"] = [*getattr(error, "__notes__", ()), f"In the worker:\n{text.rstrip()}"]
    return error
