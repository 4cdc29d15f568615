"""Running one method inside another. Only the classical methods drive generators by themselves."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic

import numpy as np

from fastdfo.protocol import ITERATION, Iterate, Request, Solve, Steps, T, rank
from fastdfo.protocol.batches import Array, Batch, Points, as_batch


class Pause(Exception):
    """Raised by an observer to get control back. `observe` can go on from `answer`."""

    def __init__(self, answer: Any = None) -> None:
        self.answer = answer


def begun(steps: Steps[T]) -> Steps[T]:
    """The method, waiting for the value at its x0, which every method asks for first."""
    next(steps)
    return steps


def first_then(first: Solve, later: Solve) -> Solve:
    """For one run: a descent that is `first` at its first call, and `later` from then on."""
    unused = iter([first])
    return lambda problem: next(unused, later)(problem)


def observe(steps: Steps[T], note: Callable[[Any, Any], Any], answer: Any = None) -> Steps[T]:
    """Run `steps`, which is first sent `answer`. From then on it is sent `note(request, answer)`."""
    send = steps.send
    while True:
        try:
            asked = send(answer)
        except StopIteration as end:
            return end.value
        answer = yield asked
        if type(asked) is not Iterate:
            answer = note(asked, answer)


def translate(steps: Steps[T], ask: Callable[[Request], Steps[Any]], answer: Any = None) -> Steps[T]:
    """Run `steps`, which works in other coordinates or on other values: `ask` answers each request."""
    while True:
        try:
            asked = steps.send(answer)
        except StopIteration as end:
            return end.value
        answer = (yield ITERATION) if isinstance(asked, Iterate) else (yield from ask(asked))


class Task(Generic[T]):
    """A generator that waits for the answer to its `request`, or has ended with a `result`."""

    def __init__(self, steps: Steps[T]) -> None:
        self.request: Request | None = None
        self.result: T | None = None
        self._steps = steps
        self._advance(None)

    def tell(self, answer: Any) -> None:
        self._advance(answer)

    def end_iteration(self) -> None:
        """A task's iterations are not the run's."""

    def _advance(self, answer: Any) -> None:
        while True:
            try:
                asked = self._steps.send(answer)
            except StopIteration as end:
                self.request, self.result = None, end.value
                return
            if not isinstance(asked, Iterate):
                self.request = asked
                return
            self.end_iteration()
            answer = None


def advance_together(tasks: Sequence[Task[Any]]) -> Steps[int]:
    """Answer the request of every task from one batch. Returns the number of evaluations."""
    waiting = [(task, task.request) for task in tasks if task.request is not None]
    if not waiting:
        return 0
    if len(waiting) == 1:
        task, request = waiting[0]
        task.tell((yield request))
        return len(as_batch(request))
    blocks = [as_batch(request).dense() for _, request in waiting]
    values, first = (yield Points(np.concatenate(blocks))), 0
    for (task, request), block in zip(waiting, blocks, strict=True):
        part, first = values[first : first + len(block)].copy(), first + len(block)
        if isinstance(request, np.ndarray):
            part = part[0] if isinstance(part, list) else part.item()
        task.tell(part)
    return first


@dataclass
class Best:
    """The best point that a part of a method has evaluated."""

    x: Array
    value: float

    def note(self, request: Request, answer: Any) -> Any:
        """It serves `observe`."""
        if isinstance(request, np.ndarray):
            if rank(answer) < rank(self.value):
                self.x, self.value = request.copy(), answer
        elif len(request):
            self._note_batch(request, answer)
        return answer

    def relay(self, steps: Steps[T], place: Callable[[Request], Request], answer: Any = None) -> Steps[T]:
        """Run `steps` in other coordinates, and note its values. `place` turns its requests into ours."""

        def ask(asked: Request) -> Steps[Any]:
            request = place(asked)
            return self.note(request, (yield request))

        return translate(steps, ask, answer)

    def _note_batch(self, batch: Batch, values: Array | list[float]) -> None:
        if isinstance(values, list):
            k = min(range(len(values)), key=lambda k: rank(values[k]))
            lowest = values[k]
        else:
            lowest = values.item(k := int(values.argmin()))
        if rank(lowest) < rank(self.value):
            self.x, self.value = batch.point(k), lowest
