"""Evaluation in this process, one point at a time."""

from collections.abc import Callable
from typing import Any

from numpy import ndarray

from fastdfo.run.core import Run
from fastdfo.run.ledger import Ledger


def evaluate_plainly(run: Run, fun: Callable[..., Any]) -> None:
    """Evaluate a whole run that has no journal, workers or bar, and so needs no ledger. The hot path."""
    run.start()
    args, accept = run.settings.args, run.accept
    read = run.settings.objective.read
    number = () if run.settings.objective.has_outputs else float  # what needs no reading
    call: Callable[..., Any] = (lambda x: fun(x, *args)) if args else fun
    while (request := run.request) is not None:
        if isinstance(request, ndarray):
            value = call(request.copy())
            accept(float(value) if isinstance(value, number) else read(value))
            continue
        for x in request:
            value = call(x)
            accept(float(value) if isinstance(value, number) else read(value))
            if run.request is not request:
                break


def evaluate_here(ledger: Ledger, fun: Callable[..., Any]) -> None:
    """Evaluate the point whose turn it is."""
    position, settings = ledger.run.answered, ledger.run.settings
    ledger.record({position: settings.objective.read(fun(ledger.batch.point(position), *settings.args))})
    ledger.catch_up()
