"""The point that is being checked or improved, and the means to sample round it."""

import math
from copy import copy

import numpy as np

from fastdfo.methods.compose import Best
from fastdfo.methods.estimate.noise import inwards, measure_noise, oblique
from fastdfo.protocol import Problem, Steps, T
from fastdfo.protocol.batches import Array, Indices, Points, Probes
from fastdfo.protocol.evaluation import ROUNDING

FEW_VARIABLES = 16
LEAST_SIZE = 0.01  # of a variable's magnitude
NEGLIGIBLE = 1e-6
RETRIES = 2
NUDGE = 1e-6  # of a move, to step round a failure that is chance
ASIDE, NOISE_LINE = 1e-5, 1e-8  # in sizes


class Incumbent:
    """The best point so far, `x`, and its `value`. `noise` is the level there, apart from any kink."""

    def __init__(self, problem: Problem, x: Array, value: float) -> None:
        self.problem, self.x, self.value = problem, x, value
        self.first = value  # the first finite value
        self.noise = 0.0
        self.rounding = 0.0  # of f, through that of x
        self.measured_sizes: Array | None = None  # by the last survey
        self.least_gain = math.nan  # that is not negligible, where the kind of problem has its own rule
        self._tested = Best(x, value)  # of the points that tests have tried
        self._step: tuple[Array, Array] | None = None
        self.value_on_step = math.inf
        self._floors = np.ones(x.size) if problem.scaled else np.minimum(np.abs(problem.x0), 1.0)
        self._floors[self._floors < 1e-150] = 1.0

    @property
    def gain(self) -> float:
        return self.first - self.value

    def scale(self) -> float:
        """What a change in f is measured by. A start that is astronomically high must not set that."""
        return min(self.gain, max(abs(self.value), 1.0))

    def negligible(self) -> float:
        """A reduction that is not worth another descent."""
        least = self.scale() * self.share() if math.isnan(self.least_gain) else self.least_gain
        return least + 3 * self.noise + 1000 * (self.resolution() - self.noise)

    def share(self) -> float:
        return max(NEGLIGIBLE, self.problem.tol)

    def offer(self, x: Array, value: float) -> bool:
        """Move to x if it is lower, and say whether it was."""
        if not value < self.value:
            return False
        self.x, self.value = x, value
        if self.first == math.inf:
            self.first = value
        return True

    def noting(self, test: Steps[T]) -> Steps[T]:
        """Run a test, which needs x to stay put, and keep its lowest point for `takes_noted`."""
        return self._tested.relay(test, copy)

    def takes_noted(self, margin: float) -> bool:
        """Move to the lowest point of any test, if it gains over `margin`. It may be in another valley."""
        return self._tested.value < self.value - margin and self.offer(self._tested.x, self._tested.value)

    def forget_noted(self) -> None:
        self._tested = Best(self.x, self.value)

    def keep_to_step(self, which: Indices, moves: Array) -> bool:
        """Confine those variables to those moves in the next descent, unless the last such gained nothing."""
        if not self.value < self.value_on_step - self.negligible():
            return False
        lower, upper, ends = self.problem.lower.copy(), self.problem.upper.copy(), self.x[which] + moves
        lower[which], upper[which] = np.minimum(self.x[which], ends), np.maximum(self.x[which], ends)
        self._step, self.value_on_step = (lower, upper), self.value
        return True

    def take_step(self) -> tuple[Array, Array] | None:
        """The bounds that `keep_to_step` has set, once."""
        step, self._step = self._step, None
        return step

    def magnitudes(self) -> Array:
        """What `tol` is relative to."""
        return np.maximum(
            np.abs(self.x),
            self._floors if self.measured_sizes is None else np.maximum(self._floors, self.measured_sizes),
        )

    def sizes(self) -> Array:
        """How far each variable has come, which no origin changes, kept near its magnitude."""
        if self.measured_sizes is not None:
            return self.measured_sizes
        most = self.magnitudes()
        sizes = np.minimum(np.maximum(np.abs(self.x - self.problem.x0), LEAST_SIZE * most), most)
        return np.minimum(sizes, self.problem.upper - self.problem.lower)

    def resolution(self) -> float:
        """A change in f that may be only noise or rounding."""
        return self.noise + self.rounding + ROUNDING * abs(self.value) + 1e-300

    def clip(self, points: Array) -> Array:
        return np.minimum(np.maximum(points, self.problem.lower), self.problem.upper)

    def inwards(self, move: Array) -> Array:
        return inwards(self.x, move, self.problem.lower, self.problem.upper)

    def try_points(self, points: Array) -> Steps[Array]:
        """The values at those rows, once they are within the bounds. Moves to the lowest if it gains."""
        points = self.clip(points)
        values = yield Points(points)
        self.offer(points[values.argmin()], float(values.min()))
        return values

    def along(self, x: Array, move: Array, places: list[float]) -> Steps[list[float]]:
        """The values at x + place·move. A point that fails is tried again a hair away."""
        at = np.array(places)
        values = yield Points(x + at[:, None] * move)
        for _ in range(RETRIES):
            if values.max() < math.inf:
                break
            failed = values == math.inf
            at[failed] *= 1 - NUDGE
            values[failed] = yield Points(x + at[failed, None] * move)
        return values.tolist()

    def probe(self, x: Array, which: Indices, moves: Array) -> Steps[tuple[Array, Array]]:
        """Move each of those variables alone, likewise. Returns the moves as rounded, and the values."""
        start, lower, upper = x[which], self.problem.lower[which], self.problem.upper[which]
        coordinates = np.minimum(np.maximum(start + moves, lower), upper)
        values = yield Probes(x, which, coordinates)
        for _ in range(RETRIES):
            if not (failed := (values == math.inf).nonzero()[0]).size:
                break
            coordinates[failed] -= 0.1 * (coordinates - start)[failed]
            values[failed] = yield Probes(x, which[failed], coordinates[failed])
        return coordinates - start, values

    def step_aside(self) -> Steps[tuple[Array, float]]:
        """A point just off any kink through x, and its value. Also learns `noise`, which a kink spoils."""
        problem, sizes, pattern = self.problem, self.sizes(), random_pattern(self.problem)
        x = self.x + self.inwards(ASIDE * sizes * pattern)
        if problem.noise is not None:
            self.noise = problem.noise.absolute + problem.noise.relative * abs(self.value)
            return x, (yield x)
        line = inwards(x, NOISE_LINE * sizes * pattern, problem.lower, problem.upper)
        value, near, far = yield from self.along(x, line, [0.0, 0.5, 1.0])
        bow = abs(far - 2 * near + value)
        is_exact = far != value and bow < 100 * ROUNDING * abs(value) + 1e-4 * abs(far - value)
        if is_exact or value == math.inf:
            self.noise = 0.0
        else:
            self.noise = yield from measure_noise(x, value, line, problem.lower, problem.upper)
        return x, value

    def descend_along(self, move: Array) -> Steps[None]:
        """x has just gained by `move`. Go on that way, twice as far each time, while f falls."""
        for _ in range(60):
            point = self.clip(self.x + move)
            if np.array_equal(point, self.x) or not self.offer(point, (yield point)):
                return
            move = 2 * move


def random_pattern(problem: Problem) -> Array:
    """A random direction in which every variable moves by about 1."""
    draws = problem.rng.uniform(-0.5, 0.5, problem.n)
    return draws + np.copysign(0.5, draws)


def fixed_pattern(n: int) -> Array:
    """Likewise, but fixed: a smooth run should not pay for seeding a generator."""
    draws = 0.5 * oblique(n)
    return draws + np.copysign(0.5, draws)
