"""The ways to evaluate what a run asks for: here, on an executor, or through a map-like function."""

from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

from fastdfo.run.evaluation.executor import evaluate_on_executor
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
        if settings.workers == 1 and settings.journal is None and not settings.progress:
            evaluate_plainly(ledger.run, fun)
        else:
            _evaluate_with_ledger(ledger, fun)
        ledger.close()
        result = ledger.run.result()
    except BaseException as error:
        ledger.end_on(error)
        raise
    if settings.disp:
        print(result)
    return result


def _evaluate_with_ledger(ledger: Ledger, fun: Callable[..., Any]) -> None:
    run, workers = ledger.run, ledger.run.settings.workers
    ledger.open()
    if isinstance(workers, Executor):
        while run.request is not None:
            evaluate_on_executor(ledger, fun, workers)
    elif callable(workers):
        while run.request is not None:
            evaluate_through_map(ledger, fun, workers)
    elif workers != 1:
        evaluate_in_processes(ledger, fun, workers)
    else:
        while run.request is not None:
            evaluate_here(ledger, fun)
