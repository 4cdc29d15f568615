"""Running the parts that know only plain values within a fit."""

from typing import Any

import numpy as np

from fastdfo.protocol import Evaluation, Iterate, Steps, T
from fastdfo.protocol.batches import Array, as_batch

Seen = list[tuple[Array, Evaluation]]


def on_costs(steps: Steps[T], seen: Seen) -> Steps[T]:
    """Answer `steps` with costs alone, and add each point that did not fail to `seen`."""
    answer: Any = None
    while True:
        try:
            asked = steps.send(answer)
        except StopIteration as end:
            return end.value
        answer = yield asked
        if not isinstance(asked, Iterate):
            is_single = isinstance(asked, np.ndarray)
            pairs = zip(as_batch(asked), [answer] if is_single else answer, strict=True)
            seen += [(x, value) for x, value in pairs if isinstance(value, Evaluation)]
            answer = float(answer) if is_single else np.array(answer, dtype=float)
