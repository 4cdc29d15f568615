"""The inspection of a point that may lie on bounds."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from fastdfo.methods.classical.textbook.differences import Derivatives, sizes
from fastdfo.methods.classical.textbook.inspection import Finding, inspect
from fastdfo.methods.compose import translate
from fastdfo.protocol import Domain, Problem, Request, Steps
from fastdfo.protocol.batches import Array, Indices, Points, Probes

_MARGIN = 2e-4  # relative: a variable nearer a bound than this has no room for central differences


def inspect_within_bounds(problem: Problem, x: Array, value: float) -> Steps[Finding]:
    """Inspect the variables that are clear of the bounds, and then those too that a bound barely holds."""
    if not problem.bounded:
        return (yield from inspect(problem, Derivatives(problem), x, value))
    finding = yield from _inspect_clear(problem, x, value)
    released = yield from _release(problem, finding.x, finding.value)
    if released is None or (released_value := (yield released)) == math.inf:
        return finding
    second = yield from _inspect_clear(problem, released, released_value)
    if second.value >= finding.value:
        return finding
    distance = float(np.abs((second.x - x) / sizes(x)).max())
    return finding._replace(x=second.x, value=second.value, fall=value - second.value, distance=distance)


def _is_clear(problem: Problem, x: Array) -> np.ndarray:
    return np.minimum(x - problem.lower, problem.upper - x) > _MARGIN * sizes(x)


def _release(problem: Problem, x: Array, value: float) -> Steps[Array | None]:
    """x with the variables moved clear whose slope is weak beside their curvature, if there are any.

    A valley may lead off such a bound, though every axis rises from it.
    """
    steps = 1.5 * _MARGIN * sizes(x) * np.where(x - problem.lower < problem.upper - x, 1, -1)
    held = np.flatnonzero(~_is_clear(problem, x) & (problem.upper - problem.lower > 4 * np.abs(steps)))
    values = yield Probes(x, np.tile(held, 2), np.concatenate([(x + steps)[held], (x + 2 * steps)[held]]))
    rise, double_rise = values.reshape(2, -1) - value
    weak = held[(3 * rise < double_rise) | (rise < 0)]
    return _filled(x, weak, (x + steps)[weak]) if weak.size else None


def _inspect_clear(problem: Problem, x: Array, value: float) -> Steps[Finding]:
    """`inspect` over the variables that are clear. The run moves stray points back into the box."""
    free = np.flatnonzero(_is_clear(problem, x))
    if free.size == 0:
        return Finding(x, value, 0.0, 0.0, 0.0, 0.0, 0.0)
    part = replace(problem, x0=x[free], domain=Domain(problem.lower[free], problem.upper[free]))

    def ask(asked: Request) -> Steps[Any]:
        if isinstance(asked, Probes):
            return (yield Probes(_filled(x, free, asked.base), free[asked.indices], asked.coordinates))
        if isinstance(asked, Points):
            return (yield Points(_filled(x, free, asked.rows)))
        return (yield _filled(x, free, asked))

    found = yield from translate(inspect(part, Derivatives(part), part.x0, value), ask)
    return found._replace(x=np.clip(_filled(x, free, found.x), problem.lower, problem.upper))


def _filled(x: Array, free: Indices, part: Array) -> Array:
    """A point, or rows of points, of the `free` variables, with the others taken from x."""
    whole = np.empty((*part.shape[:-1], x.size))
    whole[...] = x
    whole[..., free] = part
    return whole
