"""A run that pays for no point twice."""

import hashlib
from typing import Any

import numpy as np

from fastdfo.methods.compose import translate
from fastdfo.protocol import Evaluation, Problem, Request, Steps, T
from fastdfo.protocol.batches import Array, as_batch

MOST_REMEMBERED = 2**24  # numbers; the oldest points are then forgotten
NUMBERS_FOR_A_KEY = 16


def without_repeats(problem: Problem, steps: Steps[T]) -> Steps[T]:
    """Answer a point that was evaluated before from memory, unless the function is noisy."""
    values: dict[bytes, float] = {}

    def ask(asked: Request) -> Steps[Any]:
        if problem.report.get("noise"):
            return (yield asked)
        batch = as_batch(asked)
        keys = [_key(x.clip(problem.lower, problem.upper)) for x in batch]
        new = {key: k for k, key in reversed(list(enumerate(keys))) if key not in values}
        if positions := sorted(new.values()):
            answers = (
                [(yield asked)] if isinstance(asked, np.ndarray) else (yield batch.take(np.array(positions)))
            )
            answers = answers if isinstance(answers, list) else answers.tolist()
            values.update(zip([keys[k] for k in positions], answers, strict=True))
        found = [values[key] for key in keys]
        size = max((value.outputs.size for value in found if isinstance(value, Evaluation)), default=0)
        if len(values) * (size + NUMBERS_FOR_A_KEY) > MOST_REMEMBERED:
            for key in list(values)[: len(values) // 2]:
                del values[key]
        if isinstance(asked, np.ndarray):
            return found[0]
        return found if problem.merit.is_fit or problem.merit.limits.lower.size else np.array(found)

    return translate(steps, ask)


def _key(x: Array) -> bytes:
    return hashlib.blake2b((x + 0.0).tobytes(), digest_size=16).digest()
