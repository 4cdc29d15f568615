"""Between a run and whoever evaluates: values arrive in any order, go to the journal, and count in turn."""

import contextlib
import math
import time
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from itertools import chain

import numpy as np

from fastdfo.protocol import Request
from fastdfo.protocol.batches import Batch, as_batch
from fastdfo.protocol.evaluation import Failure
from fastdfo.protocol.status import Status
from fastdfo.protocol.warn import warn
from fastdfo.run.core import Run
from fastdfo.run.failures import Failures, explain
from fastdfo.run.journal.ending import Ending, fingerprint
from fastdfo.run.journal.writer import Journal, Recorded
from fastdfo.run.objective import as_evaluated
from fastdfo.run.progress import Progress, start_progress
from fastdfo.run.result import Interrupted, Result
from fastdfo.run.settings import Settings

# At most this many points are written out at once, and at most that many coordinates (32 MB).
MOST_POINTS_AT_ONCE = 256
MOST_NUMBERS_AT_ONCE = 2**22

# After these, the method itself chose to stop; any other stop is where the user asked for it.
METHODS_OWN_ENDS = (Status.CONVERGED, Status.NOISE_LIMIT, Status.STALLED, Status.INFEASIBLE)
# After these, the same call may well go further.
OPEN_ENDS = (Status.UNFINISHED, Status.CALLBACK, Status.MAXTIME)


class Ledger:
    """A run with its journal and its progress bar.

    Call `open`. Then, while it `goes_on`, evaluate the `wanted` positions of `batch`, `record`
    their values and call `catch_up`. Always `close`, or `end_on` an exception.
    """

    batch: Batch  # the run's request, or its last one

    def __init__(self, settings: Settings) -> None:
        self.run = Run(settings)
        self._deadline = time.monotonic() + settings.maxtime
        self.journal: Journal | None = None
        self.slice_size = max(1, min(MOST_POINTS_AT_ONCE, MOST_NUMBERS_AT_ONCE // settings.x0.size))
        self._progress: Progress | None = None
        self._replaying = True
        self._request: Request | None = None
        self._first = 0  # the number of evaluations before `batch`
        self._held: dict[int, float] = {}  # the values of `batch` so far, by position
        self._ending: Ending | None = None  # of the recorded run, if it had these arguments

    @cached_property
    def failures(self) -> Failures:
        return Failures(self.run)

    def open(self) -> None:
        """Start the run, and replay the journal."""
        run, settings = self.run, self.run.settings
        recorded = []
        if settings.journal is not None:
            box, declared = settings.box, settings.layout.describe()
            self.journal = Journal(
                settings.journal, settings.x0, box.lower, box.upper, settings.objective, declared
            )
            ending = self.journal.ending
            if ending is not None and ending.holds_for(_fingerprint(settings), settings.maxfev):
                self._ending = ending
            recorded = list(self._restored(self.journal.before_restart()))
            run.adopt(recorded)
        if settings.progress:
            self._progress = start_progress(run)
        self._start(recorded)
        self.catch_up()
        if self.journal is not None:
            self._end_replay(self.journal)
        self._replaying = False
        if self._progress is not None:
            self._progress.end_replay()

    def goes_on(self) -> bool:
        """Whether there is more to evaluate, and time for it. Call it when no evaluation is under way."""
        run = self.run
        if run.request is not None and self.out_of_time():
            run.adopt(self._waiting())
            run.stop(Status.MAXTIME)
        return run.request is not None

    def out_of_time(self) -> bool:
        return time.monotonic() >= self._deadline

    def time_is_up(self) -> None:
        """A worker says so, by its own clock."""
        self._deadline = -math.inf

    @property
    def last_start(self) -> float:
        """The time by the wall clock after which no evaluation may start."""
        return time.time() + (self._deadline - time.monotonic())

    def wanted(self) -> Iterator[int]:
        """The positions in `batch` that lack a value and lie within the budget."""
        held = self._held
        return (k for k in range(self.run.answered, self._affordable()) if k not in held)

    def next_slice(self) -> list[int]:
        """The first few wanted positions. Slices have fixed ends, so a new process gets the same ones."""
        start = self.run.answered
        end = min(self._affordable(), start - start % self.slice_size + self.slice_size)
        return [k for k in range(start, end) if k not in self._held]

    def record(self, values: Mapping[int, float]) -> None:
        """Keep the values at these positions of `batch`, even if the run has stopped."""
        if self.journal is not None and self.run.settings.objective.has_outputs:
            self.journal.check_outputs(values)
        self._held.update(values)
        if self.journal is not None:
            self.journal.record(values)

    def catch_up(self) -> None:
        """Hand the run every value whose turn has come, and follow it to its next request."""
        run = self.run
        while (request := run.request) is not None:
            if request is not self._request:
                self._begin(request)
                continue
            value = self._held.get(run.answered)
            if self._progress is not None and (value is None or self._replaying):
                self._progress.show(min(self._first + len(self._held), run.settings.maxfev))
            if value is None:
                break
            if type(value) is Failure:
                self.failures.accept(value)
            else:
                run.accept(value)

    def end_on(self, error: BaseException) -> None:
        """Close, and give `error` the result so far. For Ctrl-C, raise `Interrupted` in its place."""
        self.close()
        if isinstance(error, KeyboardInterrupt):
            raise Interrupted(self._abandon()) from None
        explain(error, self._abandon(), self.run)

    def close(self) -> None:
        self.run.abandon()
        try:
            if self.journal is not None:
                with contextlib.closing(self.journal):
                    self._mark_end(self.journal)
        finally:
            if self._progress is not None:
                self._progress.close()

    def _affordable(self) -> int:
        return min(len(self.batch), self.run.settings.maxfev - self._first)

    def _begin(self, request: Request) -> None:
        self._held = {}
        self._request, self.batch, self._first = request, as_batch(request), self.run.nfev
        if self.journal is not None:
            recorded = self.journal.begin(self.batch, self._first)
            if recorded is not None:
                self._held = {k: self._restore(value) for k, value in recorded.items()}
            elif self._ending is None:
                self._restart(self.journal)

    def _restore(self, value: float) -> float:
        if type(value) is Failure:
            return value
        restored = self.run.settings.objective.restore(float(value), getattr(value, "outputs", None))
        if abs(restored - value) > 1e-9 * abs(value):  # beyond rounding: a fit has another loss
            self._ending = None
        return restored

    def _restored(self, recorded: Iterable[Recorded]) -> Iterator[Recorded]:
        return ((points, list(map(self._restore, values))) for points, values in recorded)

    def _start(self, recorded: Iterable[Recorded]) -> None:
        self.run.start([as_evaluated(points, values) for points, values in recorded])

    def _restart(self, journal: Journal) -> None:
        run = self.run
        warn(
            f"The run left the path recorded in {journal.name!r} after {run.nfev} evaluations: an option, "
            "the release or the machine has changed. It goes on from the recorded points, as a warm start."
        )
        run.adopt(self._restored(journal.skip_to_end()))
        # With no budget left nothing can follow, and the old path may yet be resumed.
        if run.nfev < run.settings.maxfev:
            journal.mark_restart()
        self._start(self._restored(journal.everything()))

    def _end_replay(self, journal: Journal) -> None:
        run, ending = self.run, self._ending
        if ending is not None and run.outcome.status is not Status.CALLBACK:
            # Other rounding may have led the method elsewhere, but the answer has been paid for.
            if (run.outcome.status, run.nfev) != (ending.status, ending.nfev):
                run.adopt(chain(self._waiting(), self._restored(journal.skip_to_end())), ending.nfev)
                run.settle(ending.status, ending.fields)
        elif run.outcome.status in METHODS_OWN_ENDS and not journal.all_replayed:
            warn(
                f"The run ended after {self.run.nfev} evaluations, short of the path recorded in "
                f"{journal.name!r}: an option, the release or the machine has changed. "
                "The result is the best of all the recorded points."
            )
            run.adopt(self._restored(journal.skip_to_end()))

    def _mark_end(self, journal: Journal) -> None:
        run = self.run
        if self.failures.seems_a_bug:
            journal.forget_if_only_failures()  # or they would outlive the bug
        elif run.outcome.status not in OPEN_ENDS and journal.awaits_end:
            result = run.result()
            fields = {name: field for name, field in result.items() if name not in ("nfev", "history")}
            journal.mark_end(Ending(_fingerprint(run.settings), run.outcome.status, run.nfev, fields))

    def _waiting(self) -> list[Recorded]:
        """The values that have not had their turn, and now never will."""
        held, self._held = self._held, {}
        waiting = sorted(k for k in held if self._first + k >= self.run.nfev)
        return [(self.batch.take(np.array(waiting)), [held[k] for k in waiting])] if waiting else []

    def _abandon(self) -> Result:
        if self.run.outcome.status is Status.UNFINISHED:
            self.run.adopt(self._waiting())  # they have been paid for too
        return self.run.result()


def _fingerprint(settings: Settings) -> str:
    """Of all that decides the path and where it ends, but for the budget and what a journal checks itself."""
    steps = settings.tol, settings.initial_radius, settings.x_scale, settings.noise, settings.batch_size
    method = settings.method.name, settings.options, sorted(settings.derivatives), settings.seed
    stops = min(settings.maxiter, 2**31), settings.f_target
    return fingerprint(method, steps, stops, settings.known, settings.objective.arguments())
