"""The quadratic model of each residual, and the step that minimises their cost."""

import math

import numpy as np

from fastdfo.methods.least_squares.problem import FitProblem
from fastdfo.methods.least_squares.T import T
from fastdfo.methods.least_squares.tuning import tune
from fastdfo.methods.sensing.noise import ROUNDING, NoiseLevel
from fastdfo.methods.sensing.scales import size_floors
from fastdfo.methods.trust_region.descent import PENALTY
from fastdfo.methods.trust_region.outputs import OutputModel
from fastdfo.protocol import Evaluation, kernels
from fastdfo.protocol.batches import Array

MOST_NUMBERS = 2**25  # in the sample's residuals, if 2n + 1 points fit in that
REWEIGHTINGS = 12
ON_A_BOUND = 1e-12  # of the region's width


class FitModel(OutputModel):
    """Its centre is the point of least cost."""

    def __init__(
        self, problem: FitProblem, scales: Array, x: Array, value: Evaluation, noise: NoiseLevel
    ) -> None:
        n, m = x.size, value.outputs.size
        box = np.array([problem.lower, problem.upper, size_floors(np.maximum(scales, np.abs(x)))])
        capacity = max(2 * n, min(int(T.cap * n + T.extra), T.most, MOST_NUMBERS // m)) + 1
        super().__init__(problem.pick, scales, 1.0, box, x, value.outputs, capacity)
        self.loss, self.noise, self.best = problem.loss, noise, value
        self.axes = self.frame[0].diagonal()
        self.taken = self._tuned = 0  # points, and as many at the last tuning
        self._share, self.deviation, self._report = m**-0.5, math.inf, problem.report
        self._costs = np.full(capacity, float(value))
        self._minimize_squares = problem.pick(kernels.least_squares.squares.minimize_squares)
        self._no_limits = np.empty((0, n)), np.empty((2, 0))
        self.expected = value.outputs  # the residuals that the models give at the step
        self.reach = T.reach
        self._penalties: list[float] = []

    @property
    def values(self) -> Array:
        return self._costs[: self.count]

    @property
    def residuals(self) -> Array:
        return self._outputs[0]

    def take(self, x: Array, value: Evaluation) -> None:
        """Add a point, which becomes the centre if it is the best."""
        row = self.add(x, value.outputs)
        self._costs[row] = value
        self.taken += 1
        if value < self.best:
            self.recentre(row)
            self._costs[row], self._costs[0], self.best = self.best, value, value

    def is_informative(self, value: float) -> bool:
        """Whether it is neither a failure nor a penalty, which is huge, or high and the same as another."""
        values = self.values
        if not value < PENALTY * (values.max() + self.noise.at(self.best)) + 1e-290:
            return False
        if (
            value > T.pen * self.best
            and (twins := (values == value).nonzero()[0]).size
            and value >= values.max()
        ):
            for row in twins[::-1].tolist() if self.count - twins.size > 1 else ():
                self.count -= 1
                for table in (self._points, self._outputs, self._costs):
                    table[row] = table[self.count]
            self.farthest_row = 0
            self._penalties.append(value)
        return value not in self._penalties

    def refit(self) -> None:
        """Fit, and now and then tune the scales and the reach to the sample."""
        self.fit()
        if T.per and self.taken - self._tuned >= max(T.per * self.n, T.minper) and self.count > self.n + 2:
            self._tuned = self.taken
            tune(self)
            self.fit()
        if scatter := self.scatter():
            self._weigh_noise(scatter)

    def fit(self) -> None:
        if scatter := self.scatter():
            self.nugget = min((scatter / (self.deviation * self.radius**2 + 1e-300)), 1e50) ** 2
        else:
            self.nugget = 0.0
        super().fit()
        self.fitted_radius = self.radius
        slopes, lengths = self.slopes, self.radius * self.axes
        self._report["jac"] = lambda: slopes.T / lengths

    def _weigh_noise(self, scatter: float) -> None:
        if self.count > self.n + 2:
            energy = abs((self.interpolate(self.rises)[1] * self.rises).sum()) / (self.count - 1 - self.n)
            if 0 < energy < math.inf:
                self.deviation = math.sqrt(energy) / self.radius**2

    def settle_noise(self) -> None:
        for _ in range(T.settle):
            self.fit()
            self._weigh_noise(self.scatter())
        self.shrink(1.0)

    def scatter(self) -> float:
        """The length of the noise in the vector of residuals."""
        if not (level := self.noise.at(self.best)):
            return 0.0
        pull = self.loss.derivatives(self.residuals)[0]
        return level / self._share / (math.sqrt(pull.dot(pull)) + math.sqrt(level / self._share))

    def learn_noise(self, errors: Array) -> float:
        pull, scatter = self.loss.derivatives(self.residuals)[0], float(np.linalg.norm(errors))
        if scatter < 100 * ROUNDING * np.linalg.norm(self.residuals):
            level = 0.0
        else:
            level = float(np.linalg.norm(pull * errors)) + scatter**2 / math.sqrt(errors.size)
            self._share = level / scatter / (float(np.linalg.norm(pull)) + scatter)
        self.noise.learn(self.best, level)
        return level

    def _least_radius(self) -> float:
        if not (scatter := self.scatter()):
            return 0.0
        slope = np.linalg.norm(self.slopes) / math.sqrt(self.n) / self.fitted_radius + 1e-300
        bent = math.sqrt(T.nug * scatter / self.deviation)
        return min(
            max(bent, T.lo * scatter / slope), (T.hi * math.sqrt(2 * self.best) + T.lo * scatter) / slope
        )

    def is_too_small(self) -> bool:
        return self.radius < 1.5 * self._least_radius()

    def outgrow_noise(self) -> None:
        self.radius = min(max(self.radius, self._least_radius()), 1.5 * self.radius)
        hidden = np.linalg.norm(self.slopes, axis=1) < T.hid * self.scatter() * math.sqrt(self.count / self.n)
        hidden &= self.radius * self.axes < np.minimum(
            self.box[1] - self.box[0], np.maximum(1, abs(self.centre).max())
        )
        self.stretch(np.where(hidden, 1.2, 1.0))

    def shrink(self, factor: float) -> None:
        before = self.radius
        self.radius = max(factor * before, min(self._least_radius(), T.up * before))
        if T.absreach and factor < 1:
            self.reach = min(max(self.reach * (before / self.radius) ** T.absreach, 3), 1000)

    def stretch(self, factors: Array) -> None:
        self.frame[0] *= factors
        self.frame[1] /= factors

    def points_at(self, steps: Array) -> Array:
        points = self.centre + steps * (self.radius * self.axes)
        return self.within_bounds(points) if self.is_bounded else points

    def gradient(self) -> Array:
        return self.slopes.dot(self.loss.derivatives(self.residuals)[0])

    def find_step(self, wall: Array | None) -> tuple[float, float]:
        """Set `step` and `point` to a minimiser of the cost of the models. Returns its gain and length."""
        limits = self._limits(wall) if self.is_bounded or wall is not None else self._no_limits
        self.step[:], self.expected = 0.0, self.residuals.copy()
        if self.loss.is_linear:
            gain = self._lower(self.expected, self.rises, self.slopes, limits, self.step)
        else:
            gain = self._lower_robustly(limits)
        length, _, self.width = self._place()
        if self.is_bounded:
            self.point[:] = self.within_bounds(self.point)
        return gain, length

    def within_bounds(self, points: Array) -> Array:
        """Put each coordinate that is beyond a bound, or on it but for rounding, exactly on it."""
        lower, upper = self.box[:2]
        margin = ON_A_BOUND * self.radius * self.axes
        return np.where(points < lower + margin, lower, np.where(points > upper - margin, upper, points))

    def _lower(
        self, residuals: Array, rises: Array, slopes: Array, limits: tuple[Array, Array], step: Array
    ) -> float:
        system = self.offsets, self.upper, self.cardinals
        return self._minimize_squares(residuals, rises, slopes, system, *limits, T.turns, T.fresh, step)

    def _lower_robustly(self, limits: tuple[Array, Array]) -> float:
        """Replace the loss of each residual by a parabola, again and again.

        They have the loss's own curvature while that succeeds, and else more, up to one that bounds it.
        """
        loss, cost, caution = self.loss, self.best, 1.0
        for _ in range(REWEIGHTINGS):
            pull, stiffness = loss.derivatives(self.expected)
            roots = np.sqrt(np.maximum(stiffness, caution * loss.weights(self.expected) + 1e-300))
            step, weighted = self.step.copy(), pull / roots
            hoped = self._lower(weighted, self.rises * roots, self.slopes * roots, limits, step)
            expected = self.expected + (weighted - pull / roots) / roots
            if (lowered := loss.cost(expected)) < cost:
                self.step[:], self.expected, cost, caution = step, expected, lowered, 0.2 * caution
            elif caution >= 1.0:
                break
            else:
                caution = min(1.0, 25 * caution)
            if hoped < 1e-3 * min(self.best - cost, cost):
                break
        return self.best - cost

    def _limits(self, wall: Array | None) -> tuple[Array, Array]:
        normals, bounds = self.frame[0].T / np.abs(self.frame[0]).max(axis=0)[:, None], self.box[:2]
        normals /= np.sqrt((normals * normals).sum(axis=1))[:, None]
        limits = (bounds - self.centre) / (self.radius * (normals * self.frame[0].T).sum(axis=1))
        if wall is not None:
            normals, limits = np.vstack([normals, wall[:-1]]), np.column_stack([limits, (-np.inf, wall[-1])])
        return np.ascontiguousarray(normals), limits
