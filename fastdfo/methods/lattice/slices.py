"""A problem in some of its variables, and a run that pays for no point twice."""

import hashlib
from dataclasses import replace
from typing import Any

import numpy as np

from fastdfo.methods.compose import translate
from fastdfo.protocol import Domain, Evaluation, Problem, Request, Steps, T
from fastdfo.protocol.batches import Array, Mask, Points, Probes, as_batch
from fastdfo.protocol.parts import Rows

MOST_REMEMBERED = 2**24  # numbers; the oldest points are then forgotten
NUMBERS_FOR_A_KEY = 16


class Slice:
    """`problem` has the variables marked `which`. The others stay as they are in x."""

    def __init__(self, problem: Problem, x: Array, which: Mask) -> None:
        self._x, self.which, self._indices = x, which, np.flatnonzero(which)
        domain, outputs, linear = problem.domain, problem.outputs, None
        if domain.linear is not None:
            matrix, limits = domain.linear
            kept = matrix[:, which].any(axis=1)
            linear = Rows(matrix[kept][:, which], (limits - matrix[:, ~which] @ x[~which])[:, kept])
        if outputs.sparsity is not None:
            outputs = replace(outputs, sparsity=outputs.sparsity[:, self._indices])
        whole = domain.whole[which] if domain.whole is not None and domain.whole[which].any() else None
        self.problem = replace(
            problem,
            x0=x[which],
            domain=Domain(domain.lower[which], domain.upper[which], linear, whole=whole),
            known=None,
            known_outputs=None,
            outputs=outputs,
        )

    def run(self, steps: Steps[T], answer: Any = None) -> Steps[T]:
        def ask(asked: Request) -> Steps[Any]:
            if isinstance(asked, Probes):
                return (yield Probes(self.widen(asked.base), self._indices[asked.indices], asked.coordinates))
            return (yield Points(self.widen(asked.rows)) if isinstance(asked, Points) else self.widen(asked))

        return translate(steps, ask, answer)

    def widen(self, part: Array) -> Array:
        x = np.tile(self._x, (*part.shape[:-1], 1))
        x[..., self.which] = part
        return x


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
