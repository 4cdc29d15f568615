"""Evaluating a batch side by side, whoever the workers are."""

import contextlib
from collections import deque
from collections.abc import Iterator
from typing import Protocol

from fastdfo.protocol.batches import Array
from fastdfo.run.evaluation.interrupts import ctrl_c_deferred
from fastdfo.run.evaluation.outcomes import Outcome, Stop, record_outcomes, stop_on
from fastdfo.run.ledger import Ledger

WAKE_SECONDS = 0.1  # to look at the clock; and on Windows, Ctrl-C does not end a wait


class Crew(Protocol):
    """Workers, with the evaluations that they have under way, each known by its position in the batch."""

    killable: bool  # ending the crew ends its evaluations

    def __len__(self) -> int: ...

    def has_room(self) -> bool: ...

    def start(self, position: int, x: Array) -> None: ...

    def expect(self, count: int) -> None:
        """So many more evaluations would start now, if there were room."""

    def wait(self, seconds: float) -> None:
        """Return when there may be news, or after `seconds`."""

    def finished(self) -> Iterator[tuple[int, Outcome]]:
        """The outcomes that are at hand, each given once."""

    def cancel_after(self, position: int) -> None:
        """Drop the later evaluations, as far as they are known not to have begun."""


def evaluate_side_by_side(ledger: Ledger, crew: Crew) -> None:
    """Evaluate the current request, as far as time allows.

    The outcome is that of one worker: an error counts only if the run reaches its point. After an error or a
    stop, no more are started. Those already running are waited for and kept, unless the crew is killable and
    there is no journal to keep them in.
    """
    run, request, batch = ledger.run, ledger.run.request, ledger.batch
    outwait = not crew.killable or ledger.journal is not None
    stops: dict[int, Stop] = {}
    upcoming = deque(ledger.wanted())
    try:
        while True:
            going = run.request is request and not stops and not ledger.out_of_time()
            while going and upcoming and crew.has_room():
                position = upcoming.popleft()
                with ctrl_c_deferred():
                    crew.start(position, batch.point(position))
            crew.expect(len(upcoming) if going else 0)
            over = run.request is None or (run.request is request and run.answered in stops)
            if over or ledger.out_of_time():
                _cancel_after(crew, -1)
            if (over and not outwait) or not (len(crew) or (going and upcoming)):
                break
            crew.wait(WAKE_SECONDS)
            _land(ledger, crew, stops)
            ledger.catch_up()
    except Exception:
        crew.expect(0)
        while len(crew) and outwait:
            _cancel_after(crew, -1)
            crew.wait(WAKE_SECONDS)
            with contextlib.suppress(OSError):  # the first error is the one to report
                _land(ledger, crew, stops)
        raise
    finally:
        if len(crew):
            with contextlib.suppress(OSError):  # the ledger holds a value even if the journal cannot
                _land(ledger, crew, stops)
    if run.request is request and stops:
        stop_on(ledger, stops[min(stops)])


# Inside a future or a pipe, Ctrl-C can leave a lock held or a message half read.
@ctrl_c_deferred()
def _land(ledger: Ledger, crew: Crew, stops: dict[int, Stop]) -> None:
    record_outcomes(ledger, crew.finished(), stops)
    if stops:
        crew.cancel_after(min(stops))


@ctrl_c_deferred()
def _cancel_after(crew: Crew, position: int) -> None:
    crew.cancel_after(position)
