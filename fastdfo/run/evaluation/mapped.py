"""Evaluation through a map-like function, such as `multiprocessing.Pool.map`."""

from collections.abc import Callable, Iterable, Sized
from typing import Any

from fastdfo.run.evaluation.outcomes import Fault, Outcome, Stop, Task, record_outcomes, stop_on
from fastdfo.run.ledger import Ledger


def evaluate_through_map(ledger: Ledger, fun: Callable[..., Any], mapper: Callable[..., Any]) -> None:
    """Evaluate the next slice. An error counts only if the run reaches its point, as with one worker."""
    run, request, positions = ledger.run, ledger.run.request, ledger.next_slice()
    task = Task(fun, ledger.last_start, run.settings.args)
    returned = mapper(task, [ledger.batch.point(k) for k in positions])
    if not isinstance(returned, Iterable) or (
        isinstance(returned, Sized) and len(returned) != len(positions)
    ):
        raise _not_a_map()
    stops: dict[int, Stop] = {}
    if isinstance(returned, Sized):  # all are finished, so record them before a callback can get in the way
        _record(ledger, zip(positions, returned, strict=True), stops)
    else:
        outcomes = iter(returned)
        for position in positions:
            _record(ledger, [(position, next(outcomes, None))], stops)
            # The built-in map works only when asked. Any other may have the rest of the slice under way.
            stopped = run.request is None
            if (stopped and ledger.journal is None) or (isinstance(returned, map) and (stopped or stops)):
                break
    if run.request is request and stops:
        stop_on(ledger, stops[min(stops)])


def _record(ledger: Ledger, outcomes: Iterable[tuple[int, Any]], stops: dict[int, Stop]) -> None:
    checked = [(k, got if isinstance(got, Outcome) else Fault(_not_a_map())) for k, got in outcomes]
    record_outcomes(ledger, checked, stops)
    ledger.catch_up()


def _not_a_map() -> ValueError:
    return ValueError(
        "workers did not return one value for each point. Like map(f, points), it must return f(x) for "
        "each x, in order."
    )
