"""Running the parts that know only plain values within a fit."""

import math
from typing import Any

import numpy as np

from fastdfo.methods.compose import observe
from fastdfo.protocol import Evaluation, Request, Steps, T
from fastdfo.protocol.batches import Array, as_batch

Seen = list[tuple[Array, Evaluation]]


def on_costs(steps: Steps[T], seen: Seen) -> Steps[T]:
    """Answer `steps` with costs alone, and add to `seen` each point that is the lowest of them so far."""
    lowest = math.inf

    def note(asked: Request, answer: Any) -> Any:
        nonlocal lowest
        values = answer if isinstance(answer, list) else [answer]
        if values and (least := min(values)) < lowest:
            seen.append((as_batch(asked).point(values.index(least)), least))
            lowest = least
        return np.array(answer, dtype=float) if values is answer else float(answer)

    return observe(steps, note)
