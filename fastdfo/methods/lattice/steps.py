"""Steps on the lattice: relax the whole numbers, round them together, and let the real variables follow."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from fastdfo.methods.lattice.allowed import placed, whole_of
from fastdfo.methods.lattice.models import Quadratics
from fastdfo.methods.merit.exact_penalty import ExactPenalty
from fastdfo.methods.merit.subproblem import Plan, plan_step
from fastdfo.protocol import Problem, kernels
from fastdfo.protocol.batches import Array, Mask

BEAM = 48  # partial roundings kept at a time
ON_A_FACE = 1e-9  # in radii
STIFFNESS, STIFFNESS_OF_A_FACE = 6.0, 1e3  # how dearly a rounding pays for leaving an active constraint


class Step(NamedTuple):
    point: Array
    outputs: Array  # as the models predict them
    plan: Plan | None = None


class Planner:
    """Steps from x on one set of models. A move d has the length ‖to_lengths·d‖."""

    def __init__(
        self, problem: Problem, x: Array, models: Quadratics, merit: ExactPenalty, to_lengths: Array
    ) -> None:
        self._problem, self._x, self._merit = problem, x, merit
        self._models = _convex_in_binaries(problem, x, models)
        self._metric, self._whole = to_lengths.T @ to_lengths, whole_of(problem.domain)
        self._units, self._axes = self._metric.diagonal() ** -0.5, dict[bytes, Array]()
        matrix, limits = problem.domain.rows
        self._faces = np.vstack([np.eye(x.size), matrix])
        self._limits = np.hstack([[problem.lower, problem.upper], limits])

    def follow(self, start: Array, radius: float) -> Step | None:
        """The best point for the real variables, near `start` and with its whole numbers."""
        if (point := placed(self._problem, start, self._units)) is None:
            return None
        if self._whole.all():
            return Step(point, self._models.at(point - self._x))
        step = self._minimize(point, ~self._whole, radius)
        if (point := placed(self._problem, step.point, self._units)) is None:
            return None
        return step._replace(point=point)

    def relax(self, radius: float) -> Step:
        """The best step if the whole numbers were real."""
        return self._minimize(self._x, np.ones(self._x.size, bool), radius)

    def roundings(self, relaxed: Step, radius: float) -> Array:
        """Points on the lattice where the Lagrangian is least above that at the relaxed step, best first."""
        problem, whole, target = self._problem, self._whole, relaxed.point
        W, slopes, is_held = self._lagrangian(relaxed, radius)
        moving = ~whole & ~is_held
        response = -np.linalg.lstsq(W[np.ix_(moving, moving)], W[np.ix_(moving, whole)], rcond=None)[0]
        reduced = W[np.ix_(whole, whole)] + W[np.ix_(whole, moving)] @ response
        box = np.array([problem.lower, problem.upper])[:, whole]
        found = closest_points(reduced, target[whole], (slopes * is_held)[whole], box)
        points = np.tile(target, (len(found), 1))
        points[:, whole] = found
        points[:, moving] += (found - target[whole]) @ response.T
        return points

    def single_steps(self) -> Array:
        """The points with one whole number a step up or down, the best by the models first."""
        problem, whole, H = self._problem, self._whole, self._models.H[0]
        moves = np.vstack([np.eye(whole.size)[whole], -np.eye(whole.size)[whole]])
        moves = moves[((problem.lower <= self._x + moves) & (self._x + moves <= problem.upper)).all(axis=1)]
        axes = self._axes_of(~whole) if not whole.all() else np.empty((whole.size, 0))
        spans, turns = np.linalg.eigh(axes.T @ H @ axes)
        pulls = moves @ H @ axes @ turns
        relief = 0.5 * (pulls**2 / (np.abs(spans) + np.abs(pulls) + 1e-300)).sum(axis=1)
        return (
            self._x + moves[np.argsort(self._merit.of_rows(self._models.at(moves)) - relief, kind="stable")]
        )

    def _axes_of(self, free: Mask) -> Array:
        """Columns that span the moves of these variables, each of length 1 and at right angles."""
        if (key := free.tobytes()) not in self._axes:
            triangle = _root(self._metric[np.ix_(free, free)])
            self._axes[key] = np.zeros((free.size, len(triangle)))
            self._axes[key][free] = solve_triangular(triangle, np.eye(len(triangle)), check_finite=False)
        return self._axes[key]

    def _minimize(self, start: Array, free: Mask, radius: float) -> Step:
        models, merit, pick = self._models, self._merit, self._problem.pick
        axes, d = radius * self._axes_of(free), start - self._x
        J, H = (models.J + models.H @ d) @ axes, np.ascontiguousarray(axes.T @ models.H @ axes)
        rows, gaps = self._faces @ axes, self._limits - self._faces @ start
        lengths = np.sqrt((rows * rows).sum(axis=1))
        near = np.flatnonzero((lengths > 0) & ((-gaps[0] < lengths) | (gaps[1] < lengths)))
        rows, gaps = rows[near] / lengths[near, None], np.ascontiguousarray(gaps[:, near] / lengths[near])
        gaps[0], gaps[1] = np.minimum(gaps[0], 0.0), np.maximum(gaps[1], 0.0)
        plan = None
        if merit.is_constrained:
            plan = plan_step(pick, J, H, merit.aims - models.at(d), merit.weights, (rows, gaps))
            s = plan.step
        else:
            s, held = np.empty(J.shape[1]), np.empty(near.size)
            pick(kernels.trust_region.polytope.minimize_in_polytope)(J[0], H[0], rows, gaps, s, held)
        point = start + axes @ s if np.isfinite(s).all() else start
        lower, upper, close = self._problem.lower, self._problem.upper, ON_A_FACE * lengths[: start.size]
        point = np.where(point <= lower + close, lower, np.where(point >= upper - close, upper, point))
        return Step(point, models.at(point - self._x), plan)

    def _lagrangian(self, relaxed: Step, radius: float) -> tuple[Array, Array, Mask]:
        """Its Hessian, made definite and stiff across active constraints; its slopes; who is on a bound."""
        models, n, d = self._models, self._x.size, relaxed.point - self._x
        axes = radius * self._axes_of(np.ones(n, bool))
        to_steps = axes.T @ self._metric / radius**2
        multipliers = np.ones(1) if relaxed.plan is None else np.nan_to_num(relaxed.plan.multipliers)
        J, s, faces = (models.J + models.H @ d) @ axes, to_steps @ d, self._faces @ axes
        lengths = np.linalg.norm(faces, axis=1)
        slack = np.abs(self._limits - self._faces @ relaxed.point).min(axis=0)
        is_active = (slack <= 10 * ON_A_FACE * lengths) & (lengths > 0)
        normals = np.vstack([faces[is_active], s * (s @ s > 0.98)])
        pulls = np.linalg.lstsq(normals.T, -(multipliers @ J), rcond=None)[0]
        spans, turns = np.linalg.eigh(axes.T @ np.tensordot(multipliers, models.H, 1) @ axes)
        size = max(np.abs(spans).max(), np.abs(J[0]).max()) or 1.0
        W = (turns * np.maximum(np.abs(spans + max(pulls[-1], 0.0)), 1e-9 * size)) @ turns.T
        for normal, multiplier in zip(J[1:], multipliers[1:], strict=True):
            W += STIFFNESS * abs(multiplier) / (np.linalg.norm(normal) or 1.0) * np.outer(normal, normal)
        slopes = np.zeros(is_active.size)
        slopes[is_active] = -pulls[:-1]
        for k in n + np.flatnonzero(is_active[n:]):
            is_equality = self._limits[0, k] == self._limits[1, k]
            stiffness = STIFFNESS_OF_A_FACE * size if is_equality else STIFFNESS * abs(slopes[k]) * lengths[k]
            W += stiffness / lengths[k] ** 2 * np.outer(faces[k], faces[k])
        return to_steps.T @ W @ to_steps, slopes[:n], is_active[:n]


def _convex_in_binaries(problem: Problem, x: Array, models: Quadratics) -> Quadratics:
    """No point tells how f bends between a variable's only two values. The least convex bend relaxes best."""
    binary = np.flatnonzero(whole_of(problem.domain) & (problem.upper - problem.lower == 1))
    if not binary.size:
        return models
    J, H = models.J.copy(), models.H.copy()
    block = H[0][np.ix_(binary, binary)]
    bends = -block.diagonal() - np.linalg.eigvalsh(block - np.diag(block.diagonal()))[0]
    H[0, binary, binary] += bends
    J[0, binary] += bends * (x - problem.lower - 0.5)[binary]
    return Quadratics(models.values, J, H)


def closest_points(S: Array, target: Array, slopes: Array, box: Array) -> Array:
    """Whole points z of a box with the least d·S·d/2 + |slopes·d|, for d = z - target, best first.

    A beam search fixes one variable at a time, the stiffest first, near its best value given the others.
    """
    order = np.argsort(S.diagonal(), kind="stable")
    R, target, slopes, box = _root(S[np.ix_(order, order)]), target[order], slopes[order], box[:, order]
    points, costs = target[None], np.zeros(1)
    for i in reversed(range(target.size)):
        best = target[i] - (points[:, i + 1 :] - target[i + 1 :]) @ R[i, i + 1 :] / R[i, i]
        values = best.round().clip(*box[:, i])[:, None] + np.arange(-2.0, 3.0)
        totals = costs[:, None] + 0.5 * (R[i, i] * (values - best[:, None])) ** 2
        totals += np.abs(slopes[i] * (values - target[i]))
        inside = np.flatnonzero((box[0, i] <= values) & (values <= box[1, i]))
        kept = inside[np.argsort(totals.flat[inside], kind="stable")[:BEAM]]
        points, costs = points[kept // values.shape[1]], totals.flat[kept]
        points[:, i] = values.flat[kept]
    return points[:, np.argsort(order)] + 0.0


def _root(S: Array) -> Array:
    """The upper triangle R with RᵀR = S, which rounding may have left short of definite."""
    scales = np.sqrt(np.abs(S.diagonal())) + 1e-150
    unit = np.nan_to_num(S / scales / scales[:, None])
    try:
        return np.linalg.cholesky(unit + 1e-13 * np.eye(len(S))).T * scales
    except np.linalg.LinAlgError:
        shift = 1e-9 - 2 * np.linalg.eigvalsh(unit)[0]
        return np.linalg.cholesky(unit + abs(shift) * np.eye(len(S))).T * scales
