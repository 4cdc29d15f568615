"""Between a run and whoever evaluates: values arrive in any order, go to the journal, and count in turn."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from fastdfo.protocol import Request
from fastdfo.protocol.batches import Batch, as_batch
from fastdfo.protocol.status import Status
from fastdfo.protocol.warn import warn
from fastdfo.run.core import Run
from fastdfo.run.journal.writer import Journal
from fastdfo.run.objective import as_evaluated
from fastdfo.run.progress import Progress
from fastdfo.run.result import Interrupted, Result, brief_text
from fastdfo.run.settings import Settings

# At most this many points are written out at once, and at most that many coordinates (32 MB).
MOST_POINTS_AT_ONCE = 256
MOST_NUMBERS_AT_ONCE = 2**22

# After these, the method itself chose to stop; any other stop is where the user asked for it.
METHODS_OWN_ENDS = (Status.CONVERGED, Status.NOISE_LIMIT, Status.STALLED)


class Ledger:
    """A run with its journal and its progress bar.

    Call `open`. Then, until the run has no request, evaluate the `wanted` positions of `batch`, `record`
    their values and call `catch_up`. Always `close`, or `end_on` an exception.
    """

    batch: Batch  # the run's request, or its last one

    def __init__(self, settings: Settings) -> None:
        self.run = Run(settings)
        self.journal: Journal | None = None
        self.slice_size = max(1, min(MOST_POINTS_AT_ONCE, MOST_NUMBERS_AT_ONCE // settings.x0.size))
        self._progress: Progress | None = None
        self._request: Request | None = None
        self._first = 0  # the number of evaluations before `batch`
        self._held: dict[int, float] = {}  # the values of `batch` so far, by position

    def open(self) -> None:
        """Start the run, and replay the journal."""
        run, settings = self.run, self.run.settings
        recorded = []
        if settings.journal is not None:
            self.journal = Journal(settings.journal, settings.x0, settings.box.lower, settings.box.upper)
            recorded = self.journal.before_restart
            run.adopt(recorded)
        if settings.progress:
            self._progress = Progress(run)
        run.start(recorded)
        self.catch_up()
        if self.journal is not None and run.outcome.status in METHODS_OWN_ENDS:
            self._keep_what_was_not_replayed(self.journal)
        if self._progress is not None:
            self._progress.end_replay()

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
            if self._progress is not None:
                self._progress.show(min(self._first + len(self._held), run.settings.maxfev))
            if run.answered not in self._held:
                break
            run.accept(self._held[run.answered])

    def end_on(self, error: BaseException) -> None:
        """Close, and give `error` the result so far. For Ctrl-C, raise `Interrupted` in its place."""
        self.close()
        if isinstance(error, KeyboardInterrupt):
            raise Interrupted(self._abandon()) from None
        _explain(error, self._abandon(), self.run.best_value)

    def close(self) -> None:
        self.run.abandon()
        try:
            if self.journal is not None:
                self.journal.close()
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
            if recorded is None:
                self._restart(self.journal)
            else:
                restore = self.run.settings.objective.restore
                self._held = {
                    k: restore(value, getattr(value, "outputs", None)) for k, value in recorded.items()
                }

    def _restart(self, journal: Journal) -> None:
        run = self.run
        warn(
            f"The run left the path recorded in {journal.name!r} after {run.nfev} evaluations: an option, "
            "the release or the machine has changed. It goes on from the recorded points, as a warm start."
        )
        run.adopt(journal.not_replayed())
        recorded = journal.skip_to_end()
        # With no budget left nothing can follow, and the old path may yet be resumed.
        if run.nfev < run.settings.maxfev:
            journal.mark_restart()
        run.start(recorded)

    def _keep_what_was_not_replayed(self, journal: Journal) -> None:
        if rest := journal.not_replayed():
            warn(
                f"The run ended after {self.run.nfev} evaluations, short of the path recorded in "
                f"{journal.name!r}: an option, the release or the machine has changed. "
                "The result is the best of all the recorded points."
            )
            self.run.adopt(rest)

    def _abandon(self) -> Result:
        run = self.run
        # Values that were waiting for their turn have been paid for too.
        waiting = sorted(k for k in self._held if self._first + k >= run.nfev)
        if waiting and run.outcome.status is Status.UNFINISHED:
            run.adopt([as_evaluated(self.batch.take(np.array(waiting)), [self._held[k] for k in waiting])])
        self._held = {}
        return run.result()


def _explain(error: BaseException, result: Result, best_value: float) -> None:
    """Give `error` the result so far, and a note of its best point."""
    # Through `vars`, since an exception that is a frozen dataclass refuses attributes and notes.
    if isinstance(getattr(error, "result", None), Result | None):  # leave the exception's own field alone
        vars(error)["result"] = result
    if result.nfev and best_value < math.inf:
        best = f"fun = {float(best_value)!r} at x = {brief_text(result.x)}"
        note = f"fastdfo: the best point of {result.nfev} evaluations so far is {best}."
        vars(error).setdefault("__notes__", []).append(note)
