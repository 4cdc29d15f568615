"""A problem in some of its variables."""

from dataclasses import replace
from typing import Any

import numpy as np

from fastdfo.methods.compose import translate
from fastdfo.protocol import Domain, Problem, Request, Steps, T, kernels
from fastdfo.protocol.batches import Array, Mask, Points, Probes
from fastdfo.protocol.parts import Rows

ROUNDED = 1e-12  # of the size of a row's terms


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
            to_user=lambda part: problem.to_user(self.widen(part)),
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


def _holds(domain: Domain, x: Array) -> bool:
    matrix, (low, high) = domain.rows
    values, slack = matrix @ x, ROUNDED * (np.abs(matrix) @ np.abs(x))
    return bool(((low - slack <= values) & (values <= high + slack)).all())


def moved_inside(problem: Problem, x: Array, units: Array, free: Mask) -> Array | None:
    """x, with the variables marked `free` moved the least way into the domain. None if that will not do."""
    domain = problem.domain
    x = x.clip(domain.lower, domain.upper)
    for _ in range(3):
        if domain.linear is None or _holds(domain, x):
            return x
        matrix, limits = domain.linear
        if not (moved := matrix[:, free].any(axis=1)).any():
            return None
        rows = np.vstack([matrix[moved][:, free], np.eye(free.sum())]) * units[free]
        gaps = np.hstack([(limits - matrix @ x)[:, moved], ([domain.lower, domain.upper] - x)[:, free]])
        lengths, move = np.linalg.norm(rows, axis=1), np.zeros(free.sum())
        project = problem.pick(kernels.constrained.programme.project)
        project(np.ascontiguousarray(rows / lengths[:, None]), np.ascontiguousarray(gaps / lengths), move)
        x[free] += units[free] * move
        x = x.clip(domain.lower, domain.upper)
    return x if _holds(domain, x) else None
