"""Evaluation through a map-like function, such as `multiprocessing.Pool.map`."""

import copy
import traceback
from collections.abc import Callable, Iterable, Sized
from dataclasses import dataclass
from typing import Any

from fastdfo.protocol.batches import Array
from fastdfo.run.ledger import Ledger


def evaluate_through_map(ledger: Ledger, fun: Callable[..., Any], mapper: Callable[..., Any]) -> None:
    """Evaluate the next slice. An error counts only if the run reaches its point, as with one worker."""
    run, request, positions = ledger.run, ledger.run.request, ledger.next_slice()
    returned = mapper(_Task(fun, run.settings.args), [ledger.batch.point(k) for k in positions])
    if not isinstance(returned, Iterable) or (
        isinstance(returned, Sized) and len(returned) != len(positions)
    ):
        raise _not_a_map()
    errors: dict[int, Exception] = {}
    if isinstance(returned, Sized):  # all are finished, so record them before a callback can get in the way
        _record(ledger, zip(positions, returned, strict=True), errors)
    else:
        outcomes = iter(returned)
        for position in positions:
            _record(ledger, [(position, next(outcomes, None))], errors)
            # The built-in map works only when asked. Any other may have the rest of the slice under way.
            stopped = run.request is None
            if (stopped and ledger.journal is None) or (isinstance(returned, map) and (stopped or errors)):
                break
    if run.request is request and errors:
        raise errors[min(errors)]


def _record(ledger: Ledger, outcomes: Iterable[tuple[int, Any]], errors: dict[int, Exception]) -> None:
    values = {}
    for position, outcome in outcomes:
        if isinstance(outcome, _Failure):
            errors[position] = outcome.error
        elif isinstance(outcome, _Returned):
            try:
                values[position] = ledger.run.settings.objective.read(outcome.value)
            except Exception as error:
                errors[position] = error
        else:
            errors[position] = _not_a_map()
    if values:
        ledger.record(values)
    ledger.catch_up()


def _not_a_map() -> ValueError:
    return ValueError(
        "workers did not return one value for each point. Like map(f, points), it must return f(x) for "
        "each x, in order."
    )


@dataclass(frozen=True)
class _Task:
    """`fun` with its arguments. It returns its exception: raising would lose the whole slice."""

    fun: Callable[..., Any]
    args: tuple[Any, ...]

    def __call__(self, x: Array) -> "_Returned | _Failure":
        try:
            return _Returned(self.fun(x, *self.args))
        except Exception as error:
            return _Failure(error)


@dataclass(frozen=True)
class _Returned:
    value: Any


@dataclass(frozen=True)
class _Failure:
    error: Exception

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickling drops a traceback, and a pool hangs on an exception that it cannot rebuild."""
        try:
            error = copy.copy(self.error)
        except Exception:
            error = RuntimeError(f"fun raised {self.error!r}, which cannot be sent between processes.")
        error.add_note("In the worker:\n" + "".join(traceback.format_exception(self.error)).rstrip())
        return _Failure, (error,)
