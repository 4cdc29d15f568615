"""Quadratic models of the value and the constraints, from points anywhere on the lattice."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.linalg.blas import dtrsm

from fastdfo.protocol import Evaluation, Problem
from fastdfo.protocol.batches import Array, Mask

if TYPE_CHECKING:
    from fastdfo.methods.interpolation.outputs import OutputModel

POINTS_PER_VARIABLE = 8
HERE, ELSEWHERE = 3, 2  # points for each real variable that may share the centre's whole numbers, or others
MOST_POINTS = 250
KEPT = 8  # times the points of one model: past that, the farthest are dropped
MOST_NUMBERS = 2**23  # of outputs kept
FREEDOM_OF_PRIOR, FREEDOM_OF_IDENTITY = 30.0, 4.0  # variances of their multiples, in the kernel's units
OUTLYING = 1e4  # times the usual change in f: a penalty, which would wreck the model
# The reach is the distance at which the terms beyond the quadratic take over.
FIRST_REACH, LEAST_REACH, MOST_REACH = 10.0, 2.0, 1e4
LEAST_CURVATURE = 1e-2  # of the mean, for the metric
EVENING = 0.3  # the share of the way that the metric moves at a time
# Without the prior, the likelihood favours too long a reach: most of the quadratic part is known already.
HANDICAP = 1.0  # for each point, and each factor of e from the first reach
LEAST_RADII = 2.0
RETUNE_EVERY, RETUNING = 2, 2.0


class Quadratics(NamedTuple):
    """Output i, which is f and then each constraint, is values[i] + J[i]·d + d·H[i]·d/2 at the centre + d."""

    values: Array
    J: Array
    H: Array

    def at(self, d: Array) -> Array:
        """The outputs after a move, or a row of them for each row of moves."""
        return self.values + d @ self.J.T + 0.5 * ((d @ self.H) * d).sum(axis=-1).T


class Sample:
    """The points evaluated, and the curvature and the metric that they have shown so far."""

    def __init__(
        self, problem: Problem, whole: Mask, units: Array, kind: "type[OutputModel]", scale: float
    ) -> None:
        self.scale = scale
        self._problem, self._whole, self._kind, n = problem, whole, kind, problem.n
        self.frame = np.array([np.diag(units), np.diag(1 / units)])  # a move d has the length ‖frame[1]·d‖
        self.curvatures = np.zeros((1 + problem.merit.limits.lower.size, n, n))
        self._size = max(min(POINTS_PER_VARIABLE * n, MOST_POINTS), 2)
        self._points: list[Array] = []
        self._rows: list[Array] = []
        self._units = units
        self._digits = np.exp(np.sin(1.0 + np.arange(whole.sum())))  # no whole multiples of them cancel
        self._reach, self._fits = FIRST_REACH, 0
        self._model: OutputModel | None = None

    def __len__(self) -> int:
        return len(self._points)

    def outputs(self, value: float) -> Array:
        """f over `scale`, and then the constraints."""
        if not isinstance(value, Evaluation):
            return np.array([value / self.scale])
        return np.append(value / self.scale, self._problem.outputs.constraints(value.outputs))

    def add(self, x: Array, value: float) -> None:
        if value < math.inf:
            self._points.append(x)
            self._rows.append(self._row(value))

    def length(self, d: Array) -> float:
        return float(np.linalg.norm(self.frame[1] @ d))

    def fit(self, x: Array, value: float, radius: float) -> Quadratics | None:
        """The models about x that are nearest in curvature to the last ones. None without a second point."""
        row = self._row(value)
        moves, rises = self._nearest(x, row)
        if not len(moves):
            return None
        model = self._kind(
            self._problem.pick, np.ones(x.size), radius, np.zeros((3, x.size)), 0 * x, row[:0], len(moves) + 1
        )
        model.frame[:] = self.frame
        for move in moves:
            model.add(move, row[:0])
        self._model, to_steps, count = model, self.frame[1] / radius, len(self.curvatures)
        to_moves = self.frame[0] * radius
        H = to_moves @ self.curvatures @ to_moves.T
        self._factorise(model, rises[:, :count])
        J = np.empty((count, x.size))
        for i in range(count):
            J[i], H[i] = _least_change(model, rises[:, i], H[i])
        if self._problem.merit.is_fit:
            J[0], H[0] = (part / self.scale for part in self._cost(model, rises[:, count:], row[count:]))
        if not (np.isfinite(J).all() and np.isfinite(H).all()):
            self.curvatures[:] = 0.0
            return None
        self.curvatures = to_steps.T @ H @ to_steps
        return Quadratics(row[:count], J @ to_steps, self.curvatures)

    def imagine(self, models: Quadratics, spread: float) -> Quadratics:
        """Other models that fit the last sample as well: f's curvature is drawn anew where it is unknown."""
        model, (to_moves, to_steps) = self._model, self.frame
        assert model is not None
        size = np.linalg.norm(to_moves @ models.H[0] @ to_moves.T) / model.n
        draw = self._problem.rng.normal(0.0, spread * size, (model.n, model.n))
        draw, Y = (draw + draw.T) / math.sqrt(2), model.offsets
        slope, weights = model.interpolate(0.5 * ((Y @ draw) * Y).sum(axis=1))
        J, H = models.J.copy(), models.H.copy()
        J[0] -= model.radius * slope @ to_steps
        H[0] += to_steps.T @ (draw - (Y.T * weights) @ Y) @ to_steps
        return Quadratics(models.values, J, H) if np.isfinite(H[0]).all() else models

    def even_out(self, multipliers: Array) -> None:
        """Move the metric towards the one in which the Lagrangian curves evenly."""
        H = np.tensordot(multipliers, self.curvatures, 1) * self._units * self._units[:, None]
        if self._model is None or not 0 < np.abs(H).sum() < math.inf:
            return
        # The metric shapes the next curvature in turn, so without a floor the two could run away together.
        spans, turns = np.linalg.eigh(H)
        spans = np.abs(spans) + LEAST_CURVATURE * np.abs(spans).mean()
        axes = (self.frame[0] / self._units) @ turns
        H = (axes * spans) @ axes.T
        self._model.even_out(EVENING * H + (1 - EVENING) * H.diagonal().mean() * np.eye(len(H)))
        self.frame = self._model.frame.copy()

    def least_known(self, directions: Array) -> tuple[float, Array]:
        """The greatest variance of the slope in the span of these columns, and its direction, of length 1.

        The variance is in squared lengths: a point at distance r along a direction leaves r²/2.
        """
        assert self._model is not None
        basis = np.linalg.qr(self.frame[1] @ directions)[0]
        variances, axes = self._model.gradient_variances()
        shares = axes @ basis
        variances, turns = np.linalg.eigh((shares.T * variances.clip(0.0, 1e200)) @ shares)
        move = (basis @ turns[:, -1]) @ self.frame[0]
        return variances[-1] * self._model.radius**2, np.where(directions.any(axis=1), move, 0.0)

    def _factorise(self, model: "OutputModel", rises: Array) -> None:
        """Now and then a longer or shorter reach is tried, and kept if the rises are likelier with it.

        That takes about enough points to fix a quadratic.
        """

        def surprise(reach: float, is_wanted: bool = True) -> float:
            model.reach = max(reach / model.radius, LEAST_RADII)
            model.factorise()
            handicap = HANDICAP * len(rises) * abs(math.log(reach / FIRST_REACH))
            return _surprise(model, rises) + handicap if is_wanted else 0.0

        self._fits += 1
        if self._fits % RETUNE_EVERY or len(rises) <= model.n * (model.n + 1) // 2 + 1:
            surprise(self._reach, is_wanted=False)
            return
        factor = RETUNING if self._fits % (2 * RETUNE_EVERY) else 1 / RETUNING
        other = min(max(factor * self._reach, LEAST_REACH), MOST_REACH)
        if surprise(other) < surprise(self._reach):
            self._reach = other

    def _row(self, value: float) -> Array:
        if not isinstance(value, Evaluation):
            return self.outputs(value)
        return np.append(self.outputs(value), self._problem.outputs.residuals(value.outputs))

    def _nearest(self, x: Array, row: Array) -> tuple[Array, Array]:
        """Points that share their whole numbers may not crowd out the others, which alone tell of those."""
        moves = np.array(self._points) - x
        lengths = np.linalg.norm(moves @ self.frame[1].T, axis=1)
        order = np.argsort(lengths, kind="stable")
        most = max(2 * self._size, min(KEPT * self._size, MOST_NUMBERS // row.size))
        near = order[lengths[order] > 0]
        if self._whole.any() and not self._whole.all():
            places, reals = (
                (moves[near][:, self._whole] * self._digits).sum(axis=1),
                np.count_nonzero(~self._whole),
            )
            near = near[_ranks_among_equals(places) < np.where(places == 0, HERE, ELSEWHERE) * reals + 2]
        near = near[: self._size]
        moves, rises = moves[near], np.array([self._rows[k] for k in near]).reshape(-1, row.size) - row
        if len(order) > most:
            kept = np.sort(order[: most // 2])
            self._points, self._rows = [self._points[k] for k in kept], [self._rows[k] for k in kept]
        if not len(moves):
            return moves, rises
        usual = np.median(np.abs(rises[:, 0])) + abs(row[0])
        is_sound = (rises[:, 0] <= OUTLYING * usual) | (usual == 0)
        return moves[is_sound], rises[is_sound]

    def _cost(self, model: "OutputModel", rises: Array, residuals: Array) -> tuple[Array, Array]:
        """Gauss and Newton's model, from the residuals' slopes."""
        loss, slopes = self._problem.merit.loss, model.interpolate(rises)[0]
        pulls, weights = loss.derivatives(residuals)[0], loss.weights(residuals)
        bends = model.interpolate(rises @ pulls)[1]
        return slopes @ pulls, (slopes * weights) @ slopes.T + (model.offsets.T * bends) @ model.offsets


def _ranks_among_equals(keys: Array) -> Array:
    """How many equal keys come before each."""
    order, ranks = np.argsort(keys, kind="stable"), np.empty(keys.size)
    ranks[order] = np.arange(keys.size) - np.searchsorted(keys[order], keys[order])
    return ranks


def _least_change(model: "OutputModel", rises: Array, prior: Array) -> tuple[Array, Array]:
    """The slope and Hessian that interpolate. Rescaling the prior, or adding the identity, comes cheap."""
    Y, size = model.offsets, np.linalg.norm(prior) or 1.0
    along = 0.5 * ((Y @ prior) * Y).sum(axis=1)
    table = np.column_stack([rises - along, along / size, (Y * Y).sum(axis=1)])
    slopes, weights = model.interpolate(table)
    products = table.T @ weights
    system = products[1:, 1:] + np.diag([1 / FREEDOM_OF_PRIOR, 1 / FREEDOM_OF_IDENTITY])
    if not np.isfinite(products).all():
        return slopes[:, 0] * math.nan, prior
    scaling, shift = shares = np.linalg.lstsq(system, products[1:, 0], rcond=None)[0]
    mix = np.append(1.0, -shares)
    H = prior * (1 + scaling / size) + (Y.T * (weights @ mix)) @ Y + 2 * shift * np.eye(len(prior))
    return slopes @ mix, (H + H.T) / 2


def _surprise(model: "OutputModel", rises: Array) -> float:
    """Minus twice the log likelihood, without the priors, which have been fitted to these very points."""
    white = dtrsm(1.0, model.upper, model.offsets, trans_a=1)
    if not np.isfinite(white).all():
        return math.inf
    spans = np.linalg.svd(white, compute_uv=False)
    spans = spans[spans > 1e-10 * spans[0]]  # the others are of directions that no point has seen
    energies = (model.interpolate(rises)[1] * rises).sum(axis=0)
    energies = np.maximum(energies, 1e-20 * (rises * rises).sum(axis=0) + 1e-300)
    volume = np.log(model.upper.diagonal()).sum() + np.log(spans).sum()
    return (len(rises) - spans.size) * np.log(energies).mean() + 2 * volume
