"""The point that a coarse descent moves, and the values of f about it."""

import math

import numpy as np

from fastdfo.methods.compose import observe
from fastdfo.methods.estimate.noise import NoiseLevel
from fastdfo.methods.fields.modes import Layout, fields_on
from fastdfo.methods.quasi_newton.subspace.levels import check_noise
from fastdfo.protocol import Problem, Steps
from fastdfo.protocol.batches import Array, Indices, Points
from fastdfo.protocol.evaluation import ROUNDING

MOST_NUMBERS = 10**6  # in a batch that is written out
FIRST_SPACING = 1e-5  # of the variables' sizes
CLEAR, LOCAL = 1e3, 1e-4  # a second difference should be between so many roundings and this share of f
RESPACING, MOST_RESPACINGS = 100.0, 3
NEGLIGIBLE = 1e-11  # of all that was gained
FIRST_REACH = 0.3  # of the sizes
MOST_BLOCKED = 3
MOST_DIGITS = 40
MOST_TRIALS, MOST_GROWTH, MOST_SHRINKAGE = 12, 4.0, 0.1


class Centre:
    """`latent` may pass the bounds, and `x` is cut to them. So smooth modes can make a field's kinks."""

    def __init__(self, problem: Problem, value: float) -> None:
        x = problem.x0
        self.problem, self.latent, self.value = problem, x, value
        self.first, self._is_bounded = float(value), problem.bounded
        self.has_rows = len(problem.domain.rows.matrix) > 0  # of linear constraints
        self.first_reach = problem.initial_radius or FIRST_REACH
        self.noise = NoiseLevel(problem.noise, problem.report)
        self.sizes = np.ones(x.size)  # alike within a field, so that a mode stays smooth
        if not problem.scaled:
            self.sizes *= self._size_of(slice(None))
            for grid in problem.domain.grids:
                for field in fields_on(grid):
                    self.sizes[field.places] = self._size_of(field.places)
        self._heard_at = self.first  # the value where the noise was last measured
        self._blocked_searches = 0  # in a row

    def take_sizes(self, layout: Layout) -> None:
        """Give each scalar a size of its own."""
        if not self.problem.scaled:
            for i in layout.scalars.tolist():
                self.sizes[i] = self._size_of(slice(i, i + 1))

    def _size_of(self, part: slice | Indices) -> float:
        magnitude = float(np.quantile(np.abs(self.latent[part]), 0.8))
        width = float(np.median((self.problem.upper - self.problem.lower)[part]))
        return min(magnitude if magnitude > 1e-150 else 1.0, width)

    @property
    def is_in_range(self) -> bool:
        """Whether the squares of slopes and curvatures are far from overflow, and from underflow."""
        return bool(np.abs(np.log10(np.append(self.sizes, self.scale))).max() < MOST_DIGITS)

    @property
    def is_blocked(self) -> bool:
        """Whether a region where f fails is in the way. The local descent can follow its edge."""
        return self._blocked_searches >= MOST_BLOCKED

    @property
    def is_noisy(self) -> bool:
        return self.noise.at(self.value) > 0

    @property
    def error(self) -> float:
        """That of a value, from noise or rounding."""
        return self._level() + ROUNDING * self.scale

    def _level(self) -> float:
        """Noise that is in residuals falls only with the root of f."""
        level = self.noise.at(self.value)
        return level if self.noise.given else math.sqrt(level * self.noise.at(self._heard_at))

    def listen(self) -> Steps[None]:
        """Measure the noise, unless it is given. The line for that might cross a linear constraint."""
        if not (self.noise.given or self.has_rows):
            self._heard_at = float(self.value)
            check = check_noise(self.problem, self.noise, self.x, self._heard_at, self.sizes)
            yield from observe(
                check, lambda asked, answer: np.array(answer) if type(answer) is list else answer
            )

    @property
    def x(self) -> Array:
        return self.inside(self.latent)

    @property
    def scale(self) -> float:
        """That of f's rounding errors."""
        return abs(self.value) + 1e-6 * abs(self.first - self.value) or 1.0

    def negligible(self, count: int) -> float:
        """A gain that is not worth a gradient of that many probes."""
        gained = self.first - self.value
        if self.problem.merit.is_fit:  # whose cost may be on its way to 0
            gained = min(gained, 1e3 * self.value)
        return NEGLIGIBLE * gained + count * (self.error + 3 * self._level())

    def inside(self, points: Array) -> Array:
        return np.clip(points, self.problem.lower, self.problem.upper) if self._is_bounded else points

    def reach(self, moves: Array) -> Array:
        """The largest share of its size by which each move changes a variable."""
        return np.abs(moves / self.sizes).max(axis=-1)

    def answers(self, directions: Array, lengths: Array) -> Steps[list[float]]:
        """At that length along each direction."""
        batch, answers = self.problem.batch_size, []
        size = batch * max(MOST_NUMBERS // (batch * self.problem.n), 1)
        for k in range(0, len(directions), size):
            moves = lengths[k : k + size, None] * directions[k : k + size]
            answers += list((yield Points(self.inside(self.latent + moves))))
        return answers

    def rises(self, directions: Array, lengths: Array) -> Steps[Array]:
        return np.array((yield from self.answers(directions, lengths)), float) - self.value

    def parabolas(self, directions: Array) -> Steps[tuple[Array, Array]]:
        """The slope and the second derivative along each direction. Both are 0 where f fails."""
        lengths, which = (
            max(FIRST_SPACING, 10 * math.sqrt(self.error / self.scale)) / self.reach(directions),
            np.arange(len(directions)),
        )
        slopes, curvatures, last = np.zeros((3, which.size))
        for _ in range(MOST_RESPACINGS + 1 if which.size else 0):
            h = lengths[which]
            both = yield from self.rises(np.tile(directions[which], (2, 1)), np.append(h, -h))
            ahead, behind = both.reshape(2, -1)
            bows = np.abs(ahead + behind)
            works = bows < math.inf
            slopes[which[works]] = ((ahead - behind) / (2 * h))[works]
            curvatures[which[works]] = ((ahead + behind) / (h * h))[works]
            turns = (bows < min(CLEAR * self.error, math.sqrt(self.error * self.scale))) * 1.0 - ~(
                bows <= LOCAL * self.scale + CLEAR * self.error
            )
            again = (turns != 0) & (turns * last[which] >= 0) & (last[which] < 2)
            last[which] += turns
            lengths[which] *= RESPACING**turns
            if not (which := which[again]).size:
                break
        return slopes, curvatures

    def search(self, direction: Array, slope: float, length: float, slack: float) -> Steps[float]:
        """Move to a lower point on a line, until a parabola promises less than `slack` of the gain.

        Returns the multiple of the direction by which it moved, which is 0 if no point was lower.
        """
        found = {0.0: self.value}
        width = min(self.problem.batch_size, 8)
        ladder = 2.0 ** (np.arange(width) - width // 2)
        for _ in range(MOST_TRIALS):
            lengths = length * ladder
            answers = yield from self.answers(np.broadcast_to(direction, (width, direction.size)), lengths)
            found.update(zip(lengths, answers, strict=True))
            best = min(found, key=found.__getitem__)
            length, promised = _next_length(found, best, slope)
            gain = self.value - found[best]
            if (best and promised < slack * gain) or -slope * length < self.error:
                break
            ladder = np.sqrt(ladder)
        beyond = min((t for t in found if t > best), default=best)
        self._blocked_searches = self._blocked_searches + 1 if found[beyond] == math.inf else 0
        self.latent, self.value = self.latent + best * direction, found[best]
        return best


def _next_length(found: dict[float, float], best: float, slope: float) -> tuple[float, float]:
    """The minimum of a parabola about the best length so far, and the further gain that it promises."""
    lengths = sorted(found)
    k = lengths.index(best)
    if k == 0 or len(lengths) == 2:
        t = lengths[1]
        curvature = 2 * (found[t] - found[0.0] - slope * t) / (t * t)
        slope += curvature * best
    else:
        a, b = lengths[k - 1], lengths[k + 1 if k + 1 < len(lengths) else k - 2]
        to_a, to_b = ((found[t] - found[best]) / (t - best) for t in (a, b))
        curvature = 2 * (to_a - to_b) / (a - b)
        slope = to_a - 0.5 * curvature * (a - best)
    if not math.isfinite(curvature):
        return (0.5 * (best + lengths[k + 1]), 0.0) if k else (MOST_SHRINKAGE * lengths[1], math.inf)
    below = lengths[k - 1] + MOST_SHRINKAGE * (best - lengths[k - 1]) if k else MOST_SHRINKAGE * lengths[1]
    above = MOST_GROWTH * best if k + 1 == len(lengths) else 0.3 * best + 0.7 * lengths[k + 1]
    move = min(max(best - slope / curvature if curvature > 0 else above, below), above) - best
    return best + move, -move * (slope + 0.5 * curvature * move)
