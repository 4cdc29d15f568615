"""The linear constraints, in the user's variables, and the nearest point that meets them."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import issparse

from fastdfo.protocol import BACKENDS, Backend, Problem, kernels
from fastdfo.protocol.batches import Array
from fastdfo.protocol.parts import Rows
from fastdfo.run.bounds import Box
from fastdfo.run.constraints.forms import Linear
from fastdfo.run.declared.layout import Layout
from fastdfo.run.variables import Variables

# Shares of the size of a row's terms: an excess that is mere rounding, and the most that rounding in the
# user's own numbers could explain, as where two equalities say the same.
ROUNDED, MOST_ROUNDED = 1e-15, 1e-11
REFINEMENTS = 4
ACTIVE = 1e-5  # of a constraint's scale: this near its limit, a summary calls it active

Binding = tuple[str, float, float, float, bool]  # a constraint's name, value and limits, and if it is broken


class LinearConstraints:
    """limits[0] ≤ rows·x ≤ limits[1], for all of the user's linear constraints together."""

    def __init__(self, parts: list[Linear], box: Box) -> None:
        blocks = [part.rows.toarray() if issparse(part.rows) else part.rows for part in parts]
        self.rows = np.vstack([np.empty((0, box.lower.size)), *blocks], dtype=float)
        self.limits = np.hstack([np.empty((2, 0)), *(part.limits for part in parts)])
        self._parts, self._box = parts, box

    def excess(self, x: Array) -> Array:
        """How far a point, or each row of points, is beyond each constraint; below 0 where it is within."""
        values = x @ self.rows.T
        return np.maximum(self.limits[0] - values, values - self.limits[1])

    def holds(self, x: Array, share: float = MOST_ROUNDED) -> NDArray[np.bool_]:
        return np.all(self.excess(x) <= share * (np.abs(x) @ np.abs(self.rows.T)), axis=-1)

    def active(self, x: Array) -> list[Binding]:
        counts = [part.rows.shape[0] for part in self._parts]
        names = [
            part.name if count == 1 else f"row {k} of {part.name}"
            for part, count in zip(self._parts, counts, strict=True)
            for k in range(count)
        ]
        near = np.flatnonzero(self.excess(x) >= -ACTIVE * (np.abs(self.rows) @ np.abs(x))).tolist()
        values, (low, high) = self.rows @ x, self.limits
        return [(names[k], values.item(k), low.item(k), high.item(k), False) for k in near]

    def nearest(self, x0: Array, pick: Backend) -> Array:
        """The nearest point within these constraints and the bounds, or an error if there is none."""
        x = self._box.clip(x0)
        if self.holds(x, ROUNDED):
            return x
        free, columns = self._box.free, np.abs(self.rows).max(axis=0)
        # Rounding may hide every point from a search in very unlike units, so even ones are tried too.
        for units in np.ones(x.size), 1 / np.where(columns > 0, columns, 1.0):
            x = self._box.clip(x0)
            x[free] = x0[free]
            for _ in range(REFINEMENTS):
                x[free] += units[free] * self._shortest_move(x, units[free], pick)
                if self.holds(x := self._box.clip(x), ROUNDED):
                    return x
            slack = np.abs(self.rows) @ (MOST_ROUNDED * np.abs(x) + ROUNDED * np.abs(x - x0))
            if (self.excess(x) <= slack).all():
                return x
        names = ", ".join(part.name for part in self._parts)
        raise ValueError(
            f"No point meets the linear constraints ({names}){' within the bounds' * self._box.bounded}. "
            "Check their signs and limits."
        )

    def nearest_allowed(self, layout: Layout, pick: Backend) -> Array:
        """Likewise where some variables are whole numbers, steps or choices."""
        from fastdfo.methods.lattice.allowed import nearest

        if self.holds(x := self._box.clip(layout.start), ROUNDED):
            return x
        variables = Variables(x, layout, None)
        u, domain = variables.to_method(x), replace(variables.domain(), linear=self.for_method(variables))
        backend = next(name for name, backend in BACKENDS.items() if backend is pick)
        if (found := nearest(Problem(u, domain, 0.0, 0, backend=backend), u, np.ones(u.size))) is None:
            names = ", ".join(part.name for part in self._parts)
            raise ValueError(
                f"Found no point with whole numbers that meets the linear constraints ({names}). "
                "Check their limits, or start from such a point."
            )
        return variables.to_user(found)

    def for_method(self, variables: Variables) -> Rows:
        free, fixed = variables.box.free, variables.start.copy()
        fixed[free] = variables.origin
        return Rows(self.rows[:, free] * variables.scale, self.limits - self.rows @ fixed)

    def _shortest_move(self, x: Array, units: Array, pick: Backend) -> Array:
        box, free = self._box, self._box.free
        rows = np.vstack([self.rows[:, free], np.eye(free.size)]) * units
        gaps = np.hstack([self.limits - self.rows @ x, (np.array([box.lower, box.upper]) - x)[:, free]])
        lengths, move = np.linalg.norm(rows, axis=1), np.zeros(free.size)
        lengths[lengths == 0] = 1.0
        rows, gaps = np.ascontiguousarray(rows / lengths[:, None]), np.ascontiguousarray(gaps / lengths)
        pick(kernels.constrained.programme.project)(rows, gaps, move)
        return move
