"""The geometry of linear inequalities, limits[0] ≤ rows·u ≤ limits[1]."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from fastdfo.protocol import Backend, kernels
from fastdfo.protocol.batches import Array

TIGHT = 1e-14  # of the size of a row's terms
ENOUGH_ROOM = 0.3  # of a move


class Polytope:
    def __init__(self, pick: Backend, rows: Array, limits: Array) -> None:
        self.rows, self.limits, self._sizes = rows, limits, np.abs(rows)
        self._project = pick(kernels.constrained.programme.project)

    def faces(self, u: Array, axes: Array) -> tuple[Array, Array]:
        """The rows and the limits for steps s to u + s @ axes."""
        if not len(self.rows):
            return self.rows, self.limits
        return self.rows.dot(axes.T), self.limits - self.rows.dot(u)

    def about(self, u: Array, axes: Array) -> tuple[Array, Array]:
        """The same with unit rows, and with limits that s = 0 meets whatever the rounding."""
        rows = self.rows.dot(axes.T)
        lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows)) + 1e-300
        gaps = (self.limits - self.rows.dot(u)) / lengths
        np.minimum(gaps[0], 0.0, out=gaps[0])
        np.maximum(gaps[1], 0.0, out=gaps[1])
        return rows / lengths[:, None], gaps

    def shortest(self, rows: Array, gaps: Array) -> Array:
        """The shortest step that meets such rows, if any does."""
        step = np.empty(rows.shape[1])
        self._project(rows, np.ascontiguousarray(gaps), step)
        return step

    def nearest_step(self, rows: Array, gaps: Array, step: Array) -> Array:
        return step + self.shortest(rows, gaps - rows.dot(step)) if len(rows) else step

    def holds(self, u: Array) -> bool:
        values = self.rows.dot(u)
        excess = np.maximum(self.limits[0] - values, values - self.limits[1])
        return not np.count_nonzero(excess > TIGHT * self._sizes.dot(np.abs(u)))

    def pull_inside(self, u: Array, inside: Array, scales: Array) -> Array:
        """The nearest point to u within. Should rounding defeat that, the last on the way from `inside`."""
        if not len(self.rows) or self.holds(u):
            return u
        rows = self.rows * scales
        lengths = np.linalg.norm(rows, axis=1) + 1e-300
        for _ in range(2):
            u = u + scales * self.shortest(
                rows / lengths[:, None], (self.limits - self.rows.dot(u)) / lengths
            )
            if self.holds(u):
                return u
        along, gaps = self.rows.dot(u - inside), self.limits - self.rows.dot(inside)
        rounding = TIGHT * self._sizes.dot(np.abs(u) + np.abs(inside))
        return inside + min(_room(along[:, None], gaps + np.array([-rounding, rounding]))[0], 1.0) * (
            u - inside
        )

    def spanning_moves(self, u: Array, wanted: Array) -> Array:
        """A move for each variable, as rows that span the space: the wanted one, or else its opposite.

        Where both are blocked, as in a corner, the move is joined to one that leads into the open.
        """
        rows, gaps = self.about(u, np.diag(wanted))
        ahead, behind = np.minimum(_room(rows, gaps), 1.0), np.minimum(_room(-rows, gaps), 1.0)
        steps = np.diag(np.where(ahead >= 0.5 * behind, ahead, -behind))
        blocked = np.flatnonzero(np.abs(steps.diagonal()) < ENOUGH_ROOM)
        if blocked.size:
            inward = self.inward(rows, gaps)
            sides = np.where(inward < 0, -1.0, 1.0)  # so that the moves cannot cancel
            room = np.minimum(_room(rows * sides, gaps - rows.dot(inward)), 1.0)
            blocked = blocked[room[blocked] > 2 * np.abs(steps.diagonal()[blocked])]
            steps[blocked] = inward
            steps[blocked, blocked] += (sides * room)[blocked]
        return steps * wanted

    def inward(self, rows: Array, gaps: Array) -> Array:
        """A step of at most 1 that keeps as clear of every limit as it can."""
        margin, half_widths = 0.5, (gaps[1] - gaps[0]) / 2
        while margin > 1e-12:
            inner = gaps + np.outer([1.0, -1.0], np.minimum(margin, 0.9 * half_widths))
            step = self.shortest(rows, inner)
            values, length = rows.dot(step), float(np.linalg.norm(step))
            if (np.maximum(inner[0] - values, values - inner[1]) < 1e-3 * margin).all():
                return step / max(length, 1.0)
            margin /= 4
        return np.zeros(rows.shape[1])


def _room(slopes: Array, gaps: Array) -> Array:
    """For each column of slopes, how far one can go before a row leaves its gaps."""
    reaches = np.where(slopes > 0, gaps[1][:, None], gaps[0][:, None]) / slopes
    return np.maximum(np.min(reaches, axis=0, where=np.abs(slopes) > 1e-300, initial=math.inf), 0.0)


def pinched(normals: Array) -> NDArray[np.bool_]:
    """Of limits normals·d ≤ 0, with unit normals, some that no d can leave: together they are equalities."""
    system = np.vstack([normals.T, np.ones(len(normals))])
    target = np.append(np.zeros(normals.shape[1]), 1.0)
    try:
        weights, distance = nnls(system, target, maxiter=30 * len(normals))
    except (RuntimeError, np.linalg.LinAlgError):
        return np.zeros(len(normals), bool)
    return (weights > 1e-6) & (distance < 1e-13)
