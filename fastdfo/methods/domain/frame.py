"""A problem with another origin and other units."""

from collections.abc import MutableMapping
from dataclasses import replace
from typing import Any

import numpy as np

from fastdfo.methods.compose import translate
from fastdfo.protocol import Problem, Request, Steps, T
from fastdfo.protocol.batches import Array, Points, Probes
from fastdfo.protocol.parts import DERIVATIVES


class Frame:
    """x = origin + units·u. `problem` is in u, and its report is passed on to the given one's, in x."""

    def __init__(self, problem: Problem, origin: Array, units: Array) -> None:
        self._given, self._origin, self._units = problem, origin, units
        known = problem.known and ((problem.known[0] - origin) / units, problem.known[1])
        self.problem = replace(
            problem,
            # Rounding can leave a point just outside.
            x0=(np.clip(problem.x0, problem.lower, problem.upper) - origin) / units,
            domain=problem.domain.in_frame(origin, units),
            known=known,
            report=_Report(problem.report, units),
        )

    def run(self, steps: Steps[T], answer: Any = None) -> Steps[T]:
        def ask(asked: Request) -> Steps[Any]:
            return (yield self.place(asked))

        return translate(steps, ask, answer)

    def place(self, request: Request) -> Request:
        if isinstance(request, Probes):
            which = request.indices
            return Probes(self._to_given(request.base), which, self._to_given(request.coordinates, which))
        return (
            Points(self._to_given(request.rows)) if isinstance(request, Points) else self._to_given(request)
        )

    def _to_given(self, u: Array, which: Any = slice(None)) -> Array:
        """A coordinate on a bound stays exactly on it."""
        x, given = self._origin[which] + self._units[which] * u, self._given
        x = np.where(u <= self.problem.lower[which], given.lower[which], x)
        return np.where(u >= self.problem.upper[which], given.upper[which], x)


class _Report(dict[str, Any]):
    """Passes each entry on. A fit's derivatives are turned into the other units."""

    def __init__(self, outer: MutableMapping[str, Any], units: Array) -> None:
        super().__init__()
        self._outer, self._units = outer, units

    def __setitem__(self, name: str, entry: Any) -> None:
        super().__setitem__(name, entry)
        self._outer[name] = (lambda: self._rescaled(entry)) if name in DERIVATIVES else entry

    def _rescaled(self, entry: Any) -> Any:
        found = entry() if callable(entry) else entry
        return None if found is None else found * (1 / self._units)
