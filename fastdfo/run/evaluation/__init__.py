"""The ways to evaluate what a run asks for: here, in processes, on an executor, or through a map-like."""

import contextlib
import math
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

from fastdfo.run.displays import STREAM_ERRORS
from fastdfo.run.evaluation.executor import ExecutorCrew
from fastdfo.run.evaluation.flight import evaluate_side_by_side
from fastdfo.run.evaluation.mapped import evaluate_through_map
from fastdfo.run.evaluation.processes import evaluate_in_processes
from fastdfo.run.evaluation.serial import evaluate_here, evaluate_plainly
from fastdfo.run.ledger import Ledger
from fastdfo.run.result import Result
from fastdfo.run.settings import Settings


def run_to_end(settings: Settings, fun: Callable[..., Any]) -> Result:
    """Make a whole run, evaluating in the way that `workers` names."""
    ledger, fun = Ledger(settings), settings.objective.task(fun)
    try:
        if _is_plain(settings):
            evaluate_plainly(ledger.run, fun)
        else:
            _evaluate_with_ledger(ledger, fun)
            ledger.failures.raise_any_bug()
        ledger.close()
        result = ledger.run.result()
    except BaseException as error:
        ledger.end_on(error)
        raise
    if settings.disp:
        with contextlib.suppress(*STREAM_ERRORS):
            print(result)
    return result


def _is_plain(settings: Settings) -> bool:
    watched = settings.journal is not None or settings.progress
    guarded = settings.errors == "skip" or settings.timeout < math.inf or settings.maxtime < math.inf
    return settings.workers == 1 and not watched and not guarded


def _evaluate_with_ledger(ledger: Ledger, fun: Callable[..., Any]) -> None:
    workers = ledger.run.settings.workers
    ledger.open()
    if isinstance(workers, Executor):
        with contextlib.closing(ExecutorCrew(ledger, fun, workers)) as crew:
            while ledger.goes_on():
                evaluate_side_by_side(ledger, crew)
    elif callable(workers):
        while ledger.goes_on():
            evaluate_through_map(ledger, fun, workers)
    elif workers != 1 or ledger.run.settings.timeout < math.inf:
        evaluate_in_processes(ledger, fun, workers)
    else:
        while ledger.goes_on():
            evaluate_here(ledger, fun)
