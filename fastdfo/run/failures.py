"""Evaluations that raise, crash or time out: what a run says of them, and when it gives up."""

import math
from concurrent.futures import BrokenExecutor, Executor

from fastdfo.protocol.batches import Array
from fastdfo.protocol.evaluation import Failure
from fastdfo.protocol.status import Status
from fastdfo.protocol.warn import warn
from fastdfo.run.core import Run
from fastdfo.run.result import Result, brief_text

# The default methods find their way out of a wide region of failures round x0 in half as many.
MOST_FAILURES_AT_THE_START = 30
LONGEST_REASON = 1_000
MOST_COORDINATES_SHOWN = 100


class Failures:
    """Turns errors into failed evaluations, and sees to it that this hides no bug."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._first_error: tuple[BaseException, Array] | None = None
        self._streak, self._streak_ends = 0, 0
        # A gradient at the edge of a region of failures may fail at every probe.
        self._longest_streak = 2 * run.settings.x0.size + 100

    def skip(self, error: BaseException, x: Array) -> Failure:
        if self._first_error is None and self._run.only_failures:
            self._first_error = error, x
        return Failure(reason_for(error))

    def accept(self, failure: Failure) -> None:
        """Hand the run a failure."""
        run = self._run
        self._streak = self._streak + 1 if self._streak_ends == run.nfev else 1
        self._streak_ends = run.nfev + 1
        run.accept_failure(failure)
        if run.only_failures and run.nfev >= MOST_FAILURES_AT_THE_START:
            run.stop(Status.ALL_FAILED)
        elif self._streak == self._longest_streak:
            warn(f"{self._streak} evaluations in a row have failed, the last with: {failure.reason}")

    @property
    def seems_a_bug(self) -> bool:
        """Whether the run has ended with nothing but errors."""
        run = self._run
        ended = run.outcome.status not in (Status.UNFINISHED, Status.MAXTIME)
        return ended and run.only_failures and self._first_error is not None

    def raise_any_bug(self) -> None:
        if self._first_error is not None and self.seems_a_bug:
            error, self._run.raised_at = self._first_error
            raise error


def reason_for(error: BaseException) -> str:
    try:
        text = str(error)
    except Exception:
        text = ""
    reason = f"{type(error).__name__}: {text}" if text else type(error).__name__
    half = LONGEST_REASON // 2  # a simulator's log ends with what went wrong
    return reason if len(reason) <= LONGEST_REASON else f"{reason[:half]} ... {reason[-half:]}"


def timed_out(timeout: float) -> Failure:
    return Failure(f"it ran past the timeout of {timeout:g} s")


def explain(error: BaseException, result: Result, run: Run) -> None:
    """Give `error` the result so far, and a note of the point that raised and of the best one."""
    lines = []
    if run.raised_at is not None:
        x = run.raised_at
        result["raised_at"] = x.item() if run.settings.method.scalar else run.settings.layout.present(x)
        lines.append(_where_it_raised(error, run, run.raised_at))
    if result.nfev and run.best_value < math.inf:
        best = f"fun = {float(run.best_value)!r} at x = {brief_text(result.get('params', result.x))}"
        lines.append(f"fastdfo: the best point of {result.nfev} evaluations so far is {best}.")
    # Through `vars`, since an exception that is a frozen dataclass refuses attributes and notes.
    if isinstance(getattr(error, "result", None), Result | None):  # leave the exception's own field alone
        vars(error)["result"] = result
    if lines:
        vars(error).setdefault("__notes__", []).append("\n".join(lines))


def _where_it_raised(error: BaseException, run: Run, x: Array) -> str:
    shown = x.tolist() if x.size <= MOST_COORDINATES_SHOWN else brief_text(x)
    if run.settings.layout.is_named:
        shown = brief_text(run.settings.layout.present(x))
    where = f"fastdfo: this came from the evaluation at x = {shown} (.result.raised_at)"
    if isinstance(error, BrokenExecutor) and isinstance(run.settings.workers, Executor):
        where += ", or from one that ran beside it"
    if run.settings.errors == "skip":
        return f"{where}. All {run.nfev} evaluations failed, so errors='skip' gave up: check fun and x0."
    return f"{where}. With errors='skip', the run steps round such points."
