"""Evaluation in this process, one point at a time."""

from collections.abc import Callable
from typing import Any

from numpy import ndarray

from fastdfo.run.core import Run
from fastdfo.run.ledger import Ledger


def evaluate_plainly(run: Run, fun: Callable[..., Any]) -> None:
    """Evaluate a whole run that has no journal, workers, bar or guards, and so no need of a ledger"""
    run.start()
    args, accept = run.settings.args, run.accept
    read = run.settings.objective.read
    number = () if run.settings.objective.has_outputs else float  # what needs no reading
    call: Callable[..., Any] = (lambda x: fun(x, *args)) if args else fun
    while (request := run.request) is not None:
        if isinstance(request, ndarray):
            try:
                value = call(request.copy())
            except Exception:
                run.raised_at = request.copy()
                raise
            accept(float(value) if isinstance(value, number) else read(value))
            continue
        for x in request:
            try:
                value = call(x)
            except Exception:
                run.raised_at = request.point(run.answered)
                raise
            accept(float(value) if isinstance(value, number) else read(value))
            if run.request is not request:
                break


def evaluate_here(ledger: Ledger, fun: Callable[..., Any]) -> None:
    """Evaluate the point whose turn it is."""
    position, settings = ledger.run.answered, ledger.run.settings
    try:
        returned = fun(ledger.batch.point(position), *settings.args)
    except Exception as error:
        if settings.errors != "skip":
            ledger.run.raised_at = ledger.batch.point(position)
            raise
        ledger.record({position: ledger.failures.skip(error, ledger.batch.point(position))})
    else:
        ledger.record({position: settings.objective.read(returned)})
    ledger.catch_up()
