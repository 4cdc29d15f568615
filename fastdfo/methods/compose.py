"""The best point that a part of a method has evaluated."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastdfo.protocol import ITERATION, Iterate, Request, Steps, T
from fastdfo.protocol.batches import Array, Batch


@dataclass
class Best:
    x: Array
    value: float

    def note(self, batch: Batch, values: Array) -> None:
        if len(batch) and values.min() < self.value:
            self.x, self.value = batch.point(int(values.argmin())), float(values.min())

    def relay(self, steps: Steps[T], place: Callable[[Request], Request], answer: Any = None) -> Steps[T]:
        """Run `steps`, which may work in other coordinates, and note its values.

        `place` turns each of its requests into a fresh one in ours. It is first sent `answer`.
        """
        while True:
            try:
                asked = steps.send(answer)
            except StopIteration as end:
                return end.value
            if isinstance(asked, Iterate):
                answer = yield ITERATION
                continue
            request = place(asked)
            answer = yield request
            if not isinstance(request, np.ndarray):
                self.note(request, answer)
            elif answer < self.value:
                self.x, self.value = request, answer
