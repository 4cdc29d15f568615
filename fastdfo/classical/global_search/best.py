"""The best point that a part of a method has evaluated."""

from dataclasses import dataclass

import numpy as np

from fastdfo.batches import Array
from fastdfo.protocol import Iterate, Request, Steps, T


@dataclass
class Best:
    x: Array
    value: float

    def note(self, request: Request, values: float | Array) -> None:
        if isinstance(request, np.ndarray):
            if values < self.value:
                self.x, self.value = request.copy(), float(values)
        elif len(request) and np.min(values) < self.value:
            self.x, self.value = request.point(int(np.argmin(values))), float(np.min(values))

    def watch(self, steps: Steps[T]) -> Steps[T]:
        """Run `steps`, and note each value that it is sent."""
        answer = None
        while True:
            try:
                asked = steps.send(answer)
            except StopIteration as end:
                return end.value
            answer = yield asked
            if not isinstance(asked, Iterate):
                self.note(asked, answer)
