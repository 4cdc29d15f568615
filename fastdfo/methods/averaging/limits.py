"""Keeping the steps within the nonlinear constraints, whose slopes the same probes tell."""

import math

import numpy as np

from fastdfo.methods.averaging.ground import Ground
from fastdfo.protocol import Steps
from fastdfo.protocol.batches import Array

SMOOTHING = 0.15


class Linearised:
    """A linear model of the constraints. Without any, it keeps to the domain alone."""

    def __init__(self, ground: Ground, u: Array, draws: Array) -> None:
        self._ground, self._limits = ground, ground.problem.merit.limits
        table = self._constraints(draws)
        self._u, self._values, self._noise = (
            u.copy(),
            table.mean(axis=0),
            table.std(axis=0) * (np.ptp(table, axis=0) > 0),
        )
        self.count = self._values.size
        self._slopes = np.zeros((self.count, u.size))
        self._limits.allow(self._noise)

    def learn_slopes(self, moves: Array, rises: Array, lengths: Array) -> None:
        """Kaczmarz's update, for rows of orthogonal moves and the outputs' rises over them."""
        for move, rise in zip(moves, self._constraints(rises), strict=True) if self.count else ():
            along = move / lengths**2
            self._slopes += np.outer(rise - self._slopes.dot(move), along / (along.dot(move) + 1e-300))

    def learn_values(self, u: Array, row: Array) -> None:
        if self.count:
            expected = self._at(u)
            self._u, self._values = (
                u.copy(),
                expected + np.where(self._noise > 0, SMOOTHING, 1.0) * (self._constraints(row) - expected),
            )

    def nearest(self, u: Array, lengths: Array, margins: Array | float = 0.0) -> Array:
        """The nearest point within, in those lengths, that is no farther than a probe."""
        ground, limits = self._ground, self._limits
        if ground.space is None:
            return ground.inside(u)
        polytope, rows = ground.space.polytope, self._slopes * lengths
        margins = np.minimum(margins, 0.25 * (limits.upper - limits.lower))
        gaps = np.array([limits.lower + margins, limits.upper - margins]) - self._at(u)
        if polytope.holds(u) and (gaps[0] <= 0).all() and (gaps[1] >= 0).all():
            return u
        is_known = rows.any(axis=1)
        faces, sides = polytope.faces(u, np.diag(lengths))
        rows, gaps = np.vstack([rows[is_known], faces]), np.hstack([gaps[:, is_known], sides])
        norms = np.linalg.norm(rows, axis=1) + 1e-300
        step = np.nan_to_num(polytope.shortest(rows / norms[:, None], gaps / norms))
        return ground.inside(u + lengths * step * min(1.0, math.sqrt(u.size / (step.dot(step) + 1e-300))))

    def feasible_draws(self, u: Array, lengths: Array, count: int, tries: int) -> Steps[tuple[Array, Array]]:
        """A feasible point near u, and answers there: none if Newton's method finds no such point."""
        margins = np.zeros(self.count)
        for _ in range(tries if self.count else 0):
            u = self.nearest(u, lengths, margins)
            if not len(draws := (yield from self._ground.draws(u, 1))):
                return u, draws
            values = self._constraints(draws[0])
            if not self._limits.violation(values):
                more = yield from self._ground.draws(u, count - 1)
                return u, np.vstack([draws, more]) if len(more) else draws
            self.learn_values(u, draws[0])
            margins = margins + 0.3 * np.maximum(self._limits.excess(values), 0.0)
        return u, np.empty((0, 1)) if self.count else (yield from self._ground.draws(u, count))

    def _at(self, u: Array) -> Array:
        return self._values + self._slopes.dot(u - self._u)

    def _constraints(self, answers: Array) -> Array:
        return self._ground.problem.outputs.constraints(answers[..., 1:])
