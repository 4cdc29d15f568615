"""The variables that the linear equalities leave free, and the way from them to the problem's."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import qr, solve_triangular

from fastdfo.methods.domain.polytope import TIGHT, Polytope, pinched
from fastdfo.methods.domain.switches import Switches
from fastdfo.methods.merit.squares import Squares
from fastdfo.protocol import Evaluation, Problem, Steps
from fastdfo.protocol.batches import Array, Points, Probes
from fastdfo.protocol.evaluation import outputs_of

DEPENDENT = 1e-13
SENTINEL = 1e8
HUGE = 1e150  # a constraint's value beyond this can only stand for a failure
RUNAWAY = 1e20  # times any size that the user named
ACTIVE = 1e-6  # of the size of a constraint's terms


class Point(NamedTuple):
    u: Array
    outputs: Array  # f, and then the nonlinear constraints' values


class Space:
    """Each equality is solved for one variable; u holds the others. Bounds and inequalities form a polytope.

    It is the method's only way to ask for a point, so none can lie outside. An answer is the vector of f and
    the constraints' values, or None for a failure.
    """

    def __init__(self, problem: Problem, sizes: Array) -> None:
        self._problem, x = problem, problem.x0
        rows = np.vstack([problem.domain.rows.matrix, np.eye(x.size)])
        limits = np.hstack([problem.domain.rows.limits, [problem.lower, problem.upper]])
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
            if touching.size < 2 or not problem.domain.rows.matrix.size:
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
        self._inside, self._has_rows = self.start, bool(problem.domain.rows.matrix.size)
        self._solved_sizes = sizes[self._solved]
        named = np.concatenate([sizes, limits[np.isfinite(limits)], [1.0]])
        self._horizon = float(np.square(RUNAWAY * np.abs(named).max()))
        self.best: Point | None = None  # the lowest feasible one
        self.stale = 0  # evaluations since that one
        self._switches, self.has_found_switch = Switches(problem.merit.limits, self.n), False
        self.squares = Squares(problem) if problem.merit.is_fit else None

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
        constraints = self._problem.outputs.constraints(outputs_of(value))
        outputs = np.concatenate([[value], constraints])
        if np.count_nonzero(np.abs(constraints) > HUGE):
            return None
        self.has_found_switch |= self._switches.finds_one(constraints)
        if self.best is not None and self._problem.merit.limits.trips_switch(constraints):
            return None
        self.stale += 1
        if self.squares is not None:
            self.squares.note(u, cast(Evaluation, value))
        if (self.best is None or value < self.best.outputs[0]) and not getattr(value, "violation", 0.0):
            self.best, self.stale = Point(u.copy(), outputs), 0
        return outputs

    def keep_residuals_of(self, points: Iterable[Array]) -> None:
        """Let go of all others but the best point's."""
        if self.squares is not None:
            self.squares.keep_only([*points, self.best.u] if self.best else points)

    def report_fit(
        self, point: Point, jacobian: Array, residual_slopes: Callable[[], tuple[Array, Array]]
    ) -> None:
        """Report a fit's `DERIVATIVES`, from the outputs' gradients, and the residuals' with errors, in u.

        Nothing is known across the linear equalities, so the Jacobian is zero in those directions.
        """
        report = self._problem.report
        report["jac"] = lambda: residual_slopes()[0].T.dot(self._to_free())
        report["jac_error"] = lambda: np.linalg.norm(residual_slopes()[1][:, None] * self._to_free(), axis=0)
        report["normals"] = lambda: self._active_normals(point, jacobian)

    def _to_free(self) -> Array:
        """The matrix that takes a move in x to that of u which comes nearest to it."""
        basis, sizes = np.zeros((self._problem.n, self.n)), np.empty(self._problem.n)
        basis[self.free], basis[self._solved] = np.eye(self.n), self._slopes
        sizes[self.free], sizes[self._solved] = self.sizes, self._solved_sizes
        return np.linalg.pinv(basis / sizes[:, None] * self.sizes) * self.sizes[:, None] / sizes

    def _active_normals(self, point: Point, jacobian: Array) -> Array:
        """The gradients in x of the constraints that the point lies on. Bounds do not count."""
        (rows, sides), limits, x = self._problem.domain.rows, self._problem.merit.limits, self.point(point.u)
        normals = np.vstack([rows, jacobian[1:].dot(self._to_free())])
        values = rows.dot(x)
        slack = np.append(np.minimum(values - sides[0], sides[1] - values), -limits.excess(point.outputs[1:]))
        near = ACTIVE * np.abs(normals).dot(np.abs(x)) + np.append(np.zeros(len(rows)), limits.tolerance)
        return np.vstack([self._equalities, normals[slack <= near]])

    def grain(self, u: Array) -> Array:
        """The sizes, as seen from u, of the variables that were solved for: they are rounded too."""
        return np.max(np.abs(self.point(u)[self._solved]) / self._solved_sizes, initial=0.0) * self.scales

    def has_run_away(self, u: Array) -> bool:
        return not u.dot(u) < self._horizon


def is_sentinel(outputs: Array, usual: Array) -> bool:
    """Whether an output is a penalty: so far above its usual size that it says nothing of the shape."""
    return bool(np.count_nonzero(usual[np.abs(outputs) > SENTINEL * usual]))
