"""Gauss-Newton steps in a growing space of modes, for a fit."""

import math
from typing import cast

import numpy as np
from numpy.typing import NDArray

from fastdfo.methods.fields.centre import Centre
from fastdfo.methods.fields.modes import Layout
from fastdfo.protocol import ITERATION, Evaluation, Steps, kernels
from fastdfo.protocol.batches import Array

FIRST_DEGREE, FIRST_DEGREE_ON_A_GRID = 4, 1
GROWTH, NEARLY_ALL = 1.5, 0.8
SHARE_ON_BOUNDS = 0.25  # of n: the most modes that are worth having once they run into bounds
REFINE = 30.0  # times the gain from the newest modes: a sweep that gains more is repeated
STALE = 15.0  # a column is probed again once the centre has gone so many times as far as in the last sweep
FIRST_RADIUS = 1.0
SPACING = 1e-7  # of the sizes
MOST_NUMBERS = 2 * 10**7  # in the columns
MOST_SWEEPS, MOST_STEPS = 12, 8
FAST = 0.1  # of the gain in the sweep before
MOST_IDLE = 2  # levels in a row that gain nothing
ENOUGH = 0.5  # over the number of modes: the share of a sweep's gain that is worth another step
POOR_RATIO, GOOD_RATIO, WILD_RATIO, SHRINKAGE, EXPANSION = 0.1, 0.7, -3.0, 0.4, 3.0


class CoarseFit:
    """The rows of `_basis` are orthogonal, and each moves the variables by their sizes in the mean square.

    A row of `_columns` is the derivative of the residuals along one of them.
    """

    def __init__(self, centre: Centre, layout: Layout) -> None:
        self._centre, self._layout = centre, layout
        self._basis, self._columns = np.empty((0, layout.n)), np.empty((0, self._residuals.size))
        self._radius = centre.problem.initial_radius or FIRST_RADIUS
        self._weights = np.empty(0)  # of the modes, in the moves since the last growth
        self._predicted = math.inf  # the reduction by the latest step
        self._ages = np.empty(0)  # the length of the path since each column was probed

    @property
    def _residuals(self) -> Array:
        return cast(Evaluation, self._centre.value).outputs

    def steps(self) -> Steps[bool]:
        """Returns whether the modes have come to span every variable, and the fit has converged."""
        layout, centre = self._layout, self._centre
        count, idle = layout.count(FIRST_DEGREE, FIRST_DEGREE_ON_A_GRID), 0
        while True:
            known, before = len(self._basis), centre.value
            self._grow(count)
            is_stale = (self._ages >= STALE * self._ages.min()) & (self._ages > 0)
            for _ in range(MOST_SWEEPS):
                gain = yield from self._sweep(is_stale)
                if gain <= centre.negligible(count) or gain < REFINE * self._gain_from(known or count // 2):
                    break
                is_stale = self._ages > 0
            if count == layout.n:
                return (yield from self._finish())
            idle = idle + 1 if before - centre.value <= centre.negligible(count) else 0
            if count >= (most := self._most_modes()) or idle == MOST_IDLE:
                return False
            count = math.ceil(GROWTH * count)
            count = most if count > NEARLY_ALL * most else count

    def _finish(self) -> Steps[bool]:
        """Sweep while that converges fast. The full method models second derivatives, and bounds."""
        centre, last = self._centre, math.inf
        centre.problem.report["jac"] = lambda: (
            self._columns.T @ self._basis / (self._layout.n * centre.sizes**2)
        )
        while not centre.is_noisy and (centre.x == centre.latent).all():
            gain = yield from self._sweep(np.ones(self._layout.n, bool))
            if gain <= centre.problem.tol * centre.value:
                return self._predicted <= centre.problem.tol * centre.value
            if gain > FAST * last:
                break
            last = gain
        return False

    def _sweep(self, is_stale: NDArray[np.bool_]) -> Steps[float]:
        """Probe those columns, and take steps. Returns the gain."""
        before = self._centre.value
        yield from self._probe(is_stale)
        yield from self._descend()
        return before - self._centre.value

    def _most_modes(self) -> int:
        most = min(self._layout.most_modes, MOST_NUMBERS // self._residuals.size)
        is_cut = (self._centre.x != self._centre.latent).any()
        return min(most, int(SHARE_ON_BOUNDS * self._layout.n)) if is_cut else most

    def _grow(self, count: int) -> None:
        sizes, known = self._centre.sizes, len(self._basis)
        old, new = self._basis / sizes, self._layout.modes(known, count)
        new = np.linalg.qr((new - new @ old.T @ old / sizes.size).T)[0].T * math.sqrt(sizes.size)
        self._basis = np.concatenate([self._basis, new * sizes])
        self._columns = np.pad(self._columns, ((0, count - known), (0, 0)))
        self._ages, self._weights = np.append(self._ages, np.full(count - known, np.inf)), np.zeros(count)

    def _probe(self, which: NDArray[np.bool_]) -> Steps[None]:
        """A probe that fails gives a column of zeros, which holds its mode still."""
        centre, rows = self._centre, self._basis[which]
        lengths = max(SPACING, math.sqrt(centre.error / centre.scale)) / centre.reach(rows)
        answers = yield from centre.answers(rows, lengths)
        for k, answer, length in zip(np.flatnonzero(which), answers, lengths, strict=True):
            self._columns[k] = (
                (answer.outputs - self._residuals) / length if isinstance(answer, Evaluation) else 0.0
            )
        self._ages[which] = 0.0

    def _model(self) -> tuple[Array, Array]:
        """The gradient and the Gauss-Newton matrix. A robust loss is bounded by a weighted sum of squares."""
        weighted = self._columns * self._centre.problem.merit.loss.weights(self._residuals)
        return weighted @ self._residuals, weighted @ self._columns.T

    def _gain_from(self, first: int) -> float:
        """What the modes from that one on have gained, which the coarser ones could not have."""
        gram, z = self._model()[1], self._weights[first:]
        if not np.isfinite(gram).all():
            return math.inf
        shared = gram[:first, first:] @ z
        return 0.5 * float(
            z @ gram[first:, first:] @ z - shared @ np.linalg.lstsq(gram[:first, :first], shared)[0]
        )

    def _descend(self) -> Steps[None]:
        """Trust-region steps with Broyden's updates, while they gain enough to put off new probes."""
        centre, start = self._centre, self._centre.value
        minimize_in_ball = centre.problem.pick(kernels.trust_region.ball.minimize_in_ball)
        for _ in range(MOST_STEPS):
            (g, gram), before, residuals = self._model(), centre.value, self._residuals
            step = np.empty(g.size)
            predicted = self._predicted = -minimize_in_ball(g, gram, self._radius, step)
            image, length = gram @ step, float(np.linalg.norm(step))
            if not predicted > max(ENOUGH / g.size * min(start - before, before), centre.negligible(1)):
                return
            latent = centre.latent + step @ self._basis
            answer = yield centre.inside(latent)
            ratio = (before - answer) / predicted
            if ratio > WILD_RATIO and step @ image > 0:
                miss = answer.outputs - residuals - step @ self._columns
                self._columns += np.outer(image / (step @ image), miss)
            if answer < before:
                centre.latent, centre.value = latent, answer
                self._weights, self._ages = self._weights + step, self._ages + length
                yield ITERATION
            if ratio > GOOD_RATIO:
                self._radius = max(self._radius, EXPANSION * length)
            elif ratio < POOR_RATIO:
                if centre.value < start:
                    return
                self._radius = SHRINKAGE * length
