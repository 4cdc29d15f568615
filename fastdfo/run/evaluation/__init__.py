"""The ways to evaluate what a run asks for: here, on an executor, or through a map-like function."""

from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

from fastdfo.run.evaluation.executor import evaluate_on_executor
from fastdfo.run.evaluation.mapped import evaluate_through_map
from fastdfo.run.evaluation.processes import evaluate_in_processes
from fastdfo.run.evaluation.serial import evaluate_here, evaluate_plainly
from fastdfo.run.ledger import Ledger


def evaluate(ledger: Ledger, fun: Callable[..., Any]) -> None:
    """Evaluate until the run is over, in the way that `workers` names."""
    run, settings = ledger.run, ledger.run.settings
    workers = settings.workers
    if isinstance(workers, Executor):
        while run.request is not None:
            evaluate_on_executor(ledger, fun, workers)
    elif callable(workers):
        while run.request is not None:
            evaluate_through_map(ledger, fun, workers)
    elif workers != 1:
        evaluate_in_processes(ledger, fun, workers)
    elif settings.journal is not None or settings.progress:
        while run.request is not None:
            evaluate_here(ledger, fun)
    else:
        evaluate_plainly(run, fun)
