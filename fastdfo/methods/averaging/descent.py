"""Stochastic approximation along orthogonal directions, with an average of the iterates for its answer."""

import math

import numpy as np

from fastdfo.methods.averaging.ground import Ground
from fastdfo.methods.averaging.limits import Linearised
from fastdfo.methods.averaging.scales import FIRST, finds_unseen, first_lengths
from fastdfo.protocol import ITERATION, Outcome, Steps, kernels
from fastdfo.protocol.batches import Array
from fastdfo.protocol.status import Status

FIRST_DRAWS, DRAWS, LAST_DRAWS = 4, 2, 30
CENTRE_PERIOD = 4  # pairs
LEAST_RISE, RISE_SHARE, RISE_DECAY = 1.3, 0.5, 0.4  # in noise levels; of the gain; a power of the sweeps
ADAPTATION, MOST_WIDENING, TRAVEL = 0.2, 3.4, 0.5
RELAXATION, DAMPING = 0.5, 0.17  # the step over Newton's, and the same against noise
WINDOW = 8.0  # the average is over about this share, inverted, of the iterates
SETBACK, SETBACK_NOISE, RETREAT, RECOVERY = 0.1, 1.5, 0.6, 1.02
LEAST_CURVATURE = 0.67  # times the usual slope, and the fourth root of n
STRETCH_PERIOD, LEAST_DRIFT, UNUSUAL, MOST_STRETCH = 1.5, 0.6, 3.0, 30.0
MOST_SHARE, FEW = 0.35, 4  # of such a variable; so few may have one sign by chance
OUTLIER = 3.0
ESTIMATE_PERIOD = 0.08  # of the pairs so far
LEAST_SWEEPS, LITTLE_GAIN, LITTLE_NOISE = 10, 0.003, 0.3
FADED = 0.05  # of the first noise level
SLIGHT = 3e-4  # of the gain: noise that a descent can deal with


class Averaging:
    """A pair of probes at u ± move gives a slope, and its rise above u the mean curvature.

    `level` is f at u and `variance` that of its noise, both smoothed. `push` is the gradient that the limits
    hold, which would otherwise count as noise in every slope.
    """

    _limits: Linearised
    _lengths: Array

    def __init__(self, ground: Ground, u: Array, first: float | None) -> None:
        """`first` is the value that the gain counts from; by default that at u."""
        self._ground, self._rng, n = ground, ground.problem.rng, ground.n
        self._start, self._first, self.u, self.mean = (
            u,
            math.nan if first is None else first,
            u.copy(),
            u.copy(),
        )
        self._place = ground.problem.pick(kernels.averaging.pairs.place_pair)
        self._box, self._shuffle, self._order = (
            np.array([ground.lower, ground.upper]),
            np.empty((2, n)),
            np.arange(n),
        )
        self._pairs = self._centres = 0
        self.has_new_sizes = False
        self._rise = self._square = self._level = self._variance = 0.0
        self._lowest = self._ceiling = math.inf  # the least level since a setback, and the most widening
        # Where all starts have one sign, zero may be the edge of the domain, and probes keep clear of it.
        self._sizes = np.abs(x0 := ground.problem.x0[ground.free])
        self._is_signed = np.full(n, (x0.min() > 0 or x0.max() < 0) and not ground.problem.scaled and n > FEW)
        self._is_signed[ground.tiny] = False
        self._mark, self._stretched = u.copy(), np.ones(n)  # the mean at the last stretch, and all so far
        self._widening, self._push = 1.0, np.zeros(n)
        self._estimate_variance, self._estimates = 0.0, 0
        self._values: list[float] = []  # at u, in order

    @property
    def lengths(self) -> Array:
        lengths = self._widening * self._lengths
        if self._ceiling < math.inf and self._is_signed.any():  # after a setback
            lengths = np.where(
                self._is_signed,
                np.minimum(lengths, MOST_SHARE * np.maximum(np.abs(self.mean), self._sizes)),
                lengths,
            )
        return lengths

    def steps(self) -> Steps[Outcome | None]:
        """Returns None if the noise has become slight, or if it `has_new_sizes` to start afresh with."""
        ground, n = self._ground, self._ground.n
        if len(draws := (yield from ground.draws(self.u, FIRST_DRAWS))) < 2:
            draws = yield from ground.draws(self.u, 3 * FIRST_DRAWS)
        if len(draws) < 2:
            return None
        self._level, level = float(draws[:, 0].mean()), float(draws[:, 0].std(ddof=1))
        self._first = self._level if math.isnan(self._first) else self._first
        first_level = level
        self._limits = Linearised(ground, self.u, draws)
        if not ground.problem.merit.limits.violation(ground.problem.outputs.constraints(draws[0, 1:])):
            ground.trust(self.u, draws.mean(axis=0), level / math.sqrt(len(draws)))
        self._lengths, level = yield from first_lengths(ground, self.u, self._level, level)
        self._variance, estimate_at, review_at = level * level, 6.0, LEAST_SWEEPS * n
        stretch_at = max(n, 8.0)
        size, first_level = max(ground.problem.batch_size // 2, 1), min(level, first_level)
        while True:
            yield from self._iterate(size)
            ground.problem.report["noise"] = level = math.sqrt(self._variance)
            yield ITERATION
            if self._pairs >= estimate_at:
                estimate_at = self._pairs + max(ESTIMATE_PERIOD * self._pairs, 4 * size, 6)
                yield from self._estimate(max(DRAWS, size), 4)
            self.has_new_sizes = level < FADED * first_level and self._level < self._first - 3 * first_level
            if self.has_new_sizes:  # the noise falls with f, so there is as much to gain as ever
                ground.sizes = self.lengths / FIRST
            if self.has_new_sizes or level < SLIGHT * (self._first - self._level):
                return None
            if self._pairs >= stretch_at:
                stretch_at = STRETCH_PERIOD * self._pairs
                self._stretch()
            if self._pairs >= review_at:
                review_at = math.ceil(1.2 * self._pairs)
                if self._has_little_to_gain(level):
                    if (yield from finds_unseen(ground, self.mean, self._level, level, self.lengths)):
                        self.has_new_sizes = True
                        return None
                    yield from self._estimate(LAST_DRAWS, LAST_DRAWS)
                    return Outcome(Status.NOISE_LIMIT)

    def _iterate(self, size: int) -> Steps[None]:
        """Evaluate that many pairs, and now and then u itself, and step."""
        n, lengths = self._ground.n, self.lengths
        centres = -(-(self._pairs + size) // CENTRE_PERIOD) - -(-self._pairs // CENTRE_PERIOD)
        centres = centres and max(centres, 2 if self._centres % 4 == 0 else 1)
        if size > 1:  # the centre takes the place of some pairs, so that it costs no round of its own
            centres = centres and max(2 * (size // 5), 2)
            size -= centres // 2
        rows = np.empty((2 * size + centres, n))
        for k in range(size):
            if (place := (self._pairs + k) % n) == 0:
                self._shuffle[:] = (
                    self._rng.choice([-1.0, 1.0], n),
                    math.pi / n * (self._rng.permutation(n) + 0.5),
                )
                self._rng.shuffle(self._order)
            self._place(
                self.u, lengths, self._box, self._shuffle, int(self._order[place]), rows[2 * k : 2 * k + 2]
            )
        rows[2 * size :] = self.u
        table = yield from self._ground.ask(rows)
        self._pairs += size
        ahead, behind, middle = table[: 2 * size : 2], table[1 : 2 * size : 2], table[2 * size :]
        moves, rises = 0.5 * (rows[: 2 * size : 2] - rows[1 : 2 * size : 2]), 0.5 * (ahead - behind)
        is_whole = ~np.isnan(rises[:, 0])
        if not is_whole.all():
            self._retreat(ahead[~is_whole, 0], behind[~is_whole, 0], moves[~is_whole], size)
        if len(middle):
            self._learn_centre(middle, 0.5 * (ahead + behind)[is_whole, 0])
        if is_whole.any():
            self._limits.learn_slopes(moves[is_whole], rises[is_whole], lengths)
            self._step(moves[is_whole] / lengths, rises[is_whole, 0], lengths)
        self.mean += min(1.0, WINDOW * size / self._pairs) * (self.u - self.mean)

    def _step(self, directions: Array, slopes: Array, lengths: Array) -> None:
        n, count = self._ground.n, slopes.size
        slopes = slopes - directions.dot(self._push)
        share = min(max(1 / self._pairs, 0.03) * count, 1.0)
        if self._square:  # a heavy tail must not throw the point far
            slopes = np.clip(slopes, *(2 * OUTLIER * math.sqrt(self._square) * np.array([-1, 1])))
        self._square += share * (float(slopes.dot(slopes)) / count - self._square)
        usual = math.sqrt(self._square)
        rise = max(abs(self._rise), LEAST_CURVATURE * n**0.25 * usual, math.sqrt(self._variance)) + 1e-300
        rate = min(RELAXATION, DAMPING * rise * rise / (self._variance * n**0.25 + 1e-300)) / (2 * rise)
        # Directions beyond the n-th repeat the others, and are averaged with them.
        weight = min(1.0, n / count)
        step = (
            -rate
            * weight
            * (np.clip(slopes, -OUTLIER * usual, OUTLIER * usual).dot(directions) + count * self._push)
        )
        wanted = self.u + lengths * step
        self.u = self._limits.nearest(wanted, lengths)
        held = (self.u - wanted) / (lengths * rate * weight * count)
        self._push += min(0.5 * count / (n + 4), 0.5) * (np.clip(held, -10 * rise, 10 * rise) - self._push)

    def _retreat(self, ahead: Array, behind: Array, moves: Array, size: int) -> None:
        """Step away from a probe that failed alone, and shorten the probes if many fail."""
        sides = np.isnan(behind) * 1.0 - np.isnan(ahead)
        lengths = self.lengths
        self.u = self._limits.nearest(
            self.u + 0.1 / max(size, math.sqrt(self._ground.n)) * sides.dot(moves), lengths
        )
        self._resize(math.exp(-0.02 * min(len(moves), 5)))

    def _learn_centre(self, middle: Array, means: Array) -> None:
        """Follow f and its noise at u, and keep the probes' rise in proportion to both."""
        middle = middle[~np.isnan(middle[:, 0])]
        if not len(middle):
            self.u = 0.5 * (self.u + self.mean)
            return
        self._limits.learn_values(self.u, middle[0])
        self._centres += 1
        values, share = middle[:, 0], min(max(1 / self._centres, 0.1 * len(middle)), 1.0)
        self._values += values.tolist()
        self._level += max(share, 0.15) * (float(values.mean()) - self._level)
        if len(values) > 1:
            self._variance += 0.2 * (min(float(values.var(ddof=1)), 25 * self._variance) - self._variance)
        if not means.size:
            return
        wanted = (
            max(
                LEAST_RISE * math.sqrt(self._variance),
                RISE_SHARE
                * (self._first - self._level)
                * min(1.0, self._ground.n / self._pairs) ** RISE_DECAY,
            )
            + 1e-300
        )
        bound = 10 * max(wanted, abs(self._rise))
        self._rise += share * (min(max(float(means.mean() - values.mean()), -bound), bound) - self._rise)
        travel = math.sqrt(float(np.mean(np.square((self.mean - self._start) / self._lengths))))
        factor = math.exp(ADAPTATION * min(max(1 - abs(self._rise) / wanted, -1.0), 1.0))
        self._lowest, self._ceiling = min(self._lowest, self._level), RECOVERY * self._ceiling
        if self._level - self._lowest > SETBACK * (self._first - self._lowest) + SETBACK_NOISE * math.sqrt(
            self._variance
        ):
            # The probes have outgrown the valley, and the steps with them.
            self._lowest, self._ceiling = self._level, RETREAT * self._widening
        self._resize(min(factor, min(max(MOST_WIDENING, TRAVEL * travel), self._ceiling) / self._widening))

    def _stretch(self) -> None:
        """A variable that keeps drifting far more than the others has too short a length."""
        drifts, self._mark = np.abs(self.mean - self._mark) / self.lengths, self.mean.copy()
        factors = np.clip(drifts / max(LEAST_DRIFT, UNUSUAL * float(np.median(drifts))), 1.0, 3.0)
        factors = np.minimum(factors, MOST_STRETCH / self._stretched)
        self._lengths, self._stretched, self._push = (
            self._lengths * factors,
            self._stretched * factors,
            self._push * factors,
        )

    def _resize(self, factor: float) -> None:
        self._widening, self._rise, self._push = (
            factor * self._widening,
            factor * factor * self._rise,
            factor * self._push,
        )

    def _estimate(self, count: int, tries: int) -> Steps[None]:
        """Evaluate the average. It is trusted whatever its values, so that luck has no part in them."""
        u, draws = yield from self._limits.feasible_draws(
            self._ground.inside(self.mean), self.lengths, count, tries
        )
        if len(draws) > 1:
            self._estimates += len(draws) - 1
            share = min(max(1 / self._estimates, 0.06) * (len(draws) - 1), 1.0)
            self._estimate_variance += share * (float(draws[:, 0].var(ddof=1)) - self._estimate_variance)
            variance = (
                self._estimate_variance
                if self._estimates > 8
                else max(self._estimate_variance, self._variance)
            )
            self._ground.trust(u, draws.mean(axis=0), math.sqrt(variance / len(draws)))

    def _has_little_to_gain(self, level: float) -> bool:
        """Whether the latter half of the run is surely all but level with the quarter before it."""
        count = len(self._values)
        if count < 16:
            return False
        earlier, later = np.array(self._values[count // 4 : count // 2]), np.array(self._values[count // 2 :])
        error = level * math.sqrt(1 / earlier.size + 1 / later.size)
        little = max(LITTLE_GAIN * (self._first - later.mean()), LITTLE_NOISE * level)
        return bool(abs(earlier.mean() - later.mean()) + 2 * error < little)
