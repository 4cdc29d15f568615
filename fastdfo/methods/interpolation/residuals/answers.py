"""Running the parts that know only plain values within a fit."""

import math
from typing import Any

import numpy as np

from fastdfo.protocol import Evaluation, Iterate, Steps, T
from fastdfo.protocol.batches import Array, as_batch

Seen = list[tuple[Array, Evaluation]]


def on_costs(steps: Steps[T], seen: Seen) -> Steps[T]:
    """Answer `steps` with costs alone, and add to `seen` each point that is the lowest of them so far."""
    answer: Any = None
    lowest = math.inf
    while True:
        try:
            asked = steps.send(answer)
        except StopIteration as end:
            return end.value
        answer = yield asked
        if not isinstance(asked, Iterate):
            values = answer if isinstance(answer, list) else [answer]
            if values and (least := min(values)) < lowest:
                seen.append((as_batch(asked).point(values.index(least)), least))
                lowest = least
            answer = np.array(answer, dtype=float) if values is answer else float(answer)
