"""Coordinates about a point in which the linear constraints that it lies on are bounds, or are gone."""

import numpy as np
from scipy.linalg import qr

from fastdfo.methods.domain.projection import projection
from fastdfo.protocol import Domain, Problem
from fastdfo.protocol.batches import Array, Indices

NEAR = 1e-4  # in sizes
DEPENDENT = 1e-10


class Chart:
    """Each such constraint takes the place of a variable: an inequality by its value, an equality by nothing.

    The chart's coordinates are `start` + `matrix`·(x - the point). `kept` are the variables they stand for.
    """

    def __init__(self, problem: Problem, x: Array, sizes: Array) -> None:
        (rows, limits), n = problem.domain.rows, x.size
        self._x, self._sizes, self._problem = x, sizes, problem
        self._project = projection(problem, sizes)
        lengths = np.linalg.norm(rows * sizes, axis=1)
        gaps = (limits - rows.dot(x)) / (lengths + 1e-300)
        is_equal = gaps[1] - gaps[0] < DEPENDENT
        near = np.flatnonzero((np.abs(gaps).min(axis=0) < NEAR) & (lengths > 0))
        units = rows * sizes / (lengths[:, None] + 1e-300)
        chosen = near[_independent((units[near] * np.where(is_equal[near], 1e3, 1.0)[:, None]).T)]
        # The variables to solve for should be clear of their bounds.
        clearances = np.clip(np.minimum(x - problem.lower, problem.upper - x) / sizes, 1e-3, 1.0)
        solved = _independent(units[chosen] * clearances, chosen.size)
        matrix, box = np.eye(n), np.array([problem.lower, problem.upper])
        matrix[solved] = units[chosen] / sizes * sizes[solved, None]
        box[:, solved] = (
            x[solved]
            + np.array([np.minimum(gaps[0], 0.0), np.maximum(gaps[1], 0.0)])[:, chosen] * sizes[solved]
        )
        self.kept = np.setdiff1d(np.arange(n), solved[is_equal[chosen]])
        self.is_plain = ~np.isin(self.kept, solved)  # whether a coordinate is its variable
        self.matrix, self.start, self.domain = matrix[self.kept], x[self.kept], Domain(*box[:, self.kept])
        self._inverse = (np.linalg.inv(matrix * sizes / sizes[:, None]) * sizes[:, None] / sizes)[
            :, self.kept
        ]

    def coordinates(self, x: Array) -> Array:
        return self.start + self.matrix.dot(x - self._x)

    def points(self, coordinates: Array) -> tuple[Array, Array]:
        """The nearest points of the domain to those rows, and how many sizes away they are."""
        moves = (coordinates - self.start).dot(self._inverse.T)
        wanted = self._x + moves
        wanted[:, self.kept[self.is_plain]] = coordinates[:, self.is_plain]
        (rows, limits), problem = self._problem.domain.rows, self._problem
        values, rounding = wanted.dot(rows.T), 1e-14 * np.abs(wanted).dot(np.abs(rows).T)
        is_outside = ((values < limits[0] - rounding) | (values > limits[1] + rounding)).any(axis=1)
        is_outside |= ((wanted < problem.lower) | (wanted > problem.upper)).any(axis=1)
        points = wanted.copy()
        if is_outside.any():
            points[is_outside] = self._project(wanted[is_outside])
        return points, np.linalg.norm((points - wanted) / self._sizes, axis=1)


def _independent(columns: Array, count: int | None = None) -> Indices:
    """The positions of the most independent columns: that many, or as many as there are."""
    if not columns.size:
        return np.empty(0, int)
    R, order = qr(columns, mode="r", pivoting=True)
    return order[: np.count_nonzero(np.abs(R.diagonal()) > DEPENDENT) if count is None else count]
