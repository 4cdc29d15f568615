"""The variables that the linear equalities leave free, and the way from them to the problem's."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import qr, solve_triangular

from fastdfo.methods.domain.polytope import TIGHT, Polytope, pinched
from fastdfo.protocol import Steps
from fastdfo.protocol.batches import Array, Points, Probes
from fastdfo.protocol.limits import ConstrainedProblem

DEPENDENT = 1e-13
CLIFF = 1e8
HUGE = 1e150  # a constraint's value beyond this can only stand for a failure
RUNAWAY = 1e20  # times any size that the user named
NO_OUTPUTS = np.empty(0)


class Point(NamedTuple):
    u: Array
    outputs: Array  # f, and then the nonlinear constraints' values


class Space:
    """Each equality is solved for one variable; u holds the others. Bounds and inequalities form a polytope.

    It is the method's only way to ask for a point, so none can lie outside. An answer is the vector of f and
    the constraints' values, or None for a failure.
    """

    def __init__(self, problem: ConstrainedProblem, sizes: Array) -> None:
        self._problem, x = problem, problem.x0
        rows = np.vstack([problem.rows, np.eye(x.size)])
        limits = np.hstack([problem.row_limits, [problem.lower, problem.upper]])
        kept = np.isfinite(limits).any(axis=0) & rows.any(axis=1)
        rows, limits = rows[kept], limits[:, kept]
        is_tight = np.abs(limits - rows.dot(x)) <= TIGHT * np.abs(rows).dot(np.abs(x) + sizes)
        is_equal = is_tight.all(axis=0) | (limits[0] == limits[1])
        while True:
            self._eliminate(rows[is_equal], np.where(is_tight[0], limits[0], limits[1])[is_equal], sizes)
            reduced = rows[:, self.free] + rows[:, self._solved].dot(self._slopes)
            lengths = np.linalg.norm(reduced * sizes[self.free], axis=1)
            matters = ~is_equal & (lengths > DEPENDENT * np.linalg.norm(rows * sizes, axis=1))
            touching = np.flatnonzero(matters & is_tight.any(axis=0))
            if touching.size < 2 or not problem.rows.size:
                break
            normals = reduced[touching] * sizes[self.free] / lengths[touching, None]
            hidden = touching[pinched(np.where(is_tight[0, touching, None], -normals, normals))]
            if not hidden.size:
                break
            is_equal[hidden] = True
        limits = limits - rows[:, self._solved].dot(self._offsets)
        self.polytope = Polytope(problem.pick, reduced[matters], limits[:, matters])
        self.n, self.start, self.sizes = self.free.size, x[self.free], sizes[self.free]
        self.lower, self.upper = problem.lower[self.free], problem.upper[self.free]
        # A variable's step is shortened for those that it drags along.
        drag = self._slopes * self.sizes / sizes[self._solved, None]
        self.scales = self.sizes / np.sqrt(1.0 + (drag * drag).sum(axis=0))
        self._inside, self._has_rows = self.start, bool(problem.rows.size)
        self._solved_sizes = sizes[self._solved]
        named = np.concatenate([sizes, limits[np.isfinite(limits)], [1.0]])
        self._horizon = float(np.square(RUNAWAY * np.abs(named).max()))
        self.best: Point | None = None  # the lowest feasible one

    def _eliminate(self, rows: Array, targets: Array, sizes: Array) -> None:
        """Solve for the variables that do so most stably, and that are clear of their bounds."""
        problem, x = self._problem, self._problem.x0
        weights = np.clip(np.minimum(x - problem.lower, problem.upper - x), 0.1 * sizes, sizes)
        lengths = np.linalg.norm(rows * weights, axis=1)
        order, rank, self._inverse = np.arange(x.size), 0, np.empty((0, 0))
        if len(rows):
            Q, R, order = qr(rows * weights / lengths[:, None], mode="economic", pivoting=True)
            rank = int(np.count_nonzero(np.abs(R.diagonal()) > DEPENDENT))
            inverse = solve_triangular(R[:rank, :rank], Q[:, :rank].T / lengths)
            self._inverse = weights[order[:rank], None] * inverse
        self._solved, self.free = order[:rank], np.sort(order[rank:])
        self._equalities, self._targets = rows, targets
        self._slopes, self._offsets = -self._inverse.dot(rows[:, self.free]), self._inverse.dot(targets)

    def inside(self, u: Array) -> Array:
        """u, or the nearest point to it that may be asked for."""
        u = np.minimum(np.maximum(u, self.lower), self.upper)
        if self._has_rows and np.isfinite(u).all():
            self._inside = u = self.polytope.pull_inside(u, self._inside, self.scales)
        return u

    def point(self, u: Array) -> Array:
        if not self._solved.size:
            return u
        x = np.empty(self._problem.n)
        x[self.free], x[self._solved] = u, self._offsets + self._slopes.dot(u)
        x[self._solved] += self._inverse.dot(self._targets - self._equalities.dot(x))
        return x

    def evaluate(self, u: Array) -> Steps[Array | None]:
        """Move u inside, in place, and evaluate it."""
        u[:] = self.inside(u)
        return self.note(u, (yield self.point(u)))

    def evaluate_all(self, points: Array, base: Array | None = None) -> Steps[list[Array | None]]:
        """The same for rows of points, side by side. They may each differ from `base` in one variable."""
        for u in points:
            u[:] = self.inside(u)
        moved: NDArray[np.bool_] = points != base
        if base is not None and not self._solved.size and (moved.sum(axis=1) == 1).all():
            values = yield Probes(base, moved.nonzero()[1], points[moved])
        else:
            values = yield Points(np.reshape([self.point(u) for u in points], (-1, self._problem.n)))
        return [self.note(u, value) for u, value in zip(points, values, strict=True)]

    def note(self, u: Array, value: float) -> Array | None:
        """The answer for a value that the run sent."""
        if not value < math.inf:
            return None
        outputs = np.concatenate([[value], getattr(value, "outputs", NO_OUTPUTS)])
        if np.count_nonzero(np.abs(outputs[1:]) > HUGE):
            return None
        if (self.best is None or value < self.best.outputs[0]) and not getattr(value, "violation", 0.0):
            self.best = Point(u.copy(), outputs)
        return outputs

    def grain(self, u: Array) -> Array:
        """The sizes, as seen from u, of the variables that were solved for: they are rounded too."""
        return np.max(np.abs(self.point(u)[self._solved]) / self._solved_sizes, initial=0.0) * self.scales

    def has_run_away(self, u: Array) -> bool:
        return not u.dot(u) < self._horizon


def is_sentinel(outputs: Array, usual: Array) -> bool:
    """Whether an output is a penalty: so far above its usual size that it says nothing of the shape."""
    return bool(np.count_nonzero(usual[np.abs(outputs) > CLIFF * usual]))
