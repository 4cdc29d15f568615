"""The sample of a dense fit, the quadratic model of each residual, and what is learnt from those."""

import math
from typing import cast

import numpy as np

from fastdfo.methods.estimate.scales import size_floors
from fastdfo.methods.estimate.sentinels import SENTINEL
from fastdfo.methods.interpolation.outputs import POINTS_PER_VARIABLE, OutputModel
from fastdfo.protocol import Evaluation, Problem, kernels
from fastdfo.protocol.batches import Array
from fastdfo.protocol.evaluation import ROUNDING

FEW_VARIABLES = 12  # with more, the sample is smaller and the step is rougher, for the sake of time
MOST_NUMBERS = 2**25  # in the sample's residuals, if 2n + 1 points fit in that
ROUNDS_IN_SAMPLE = 3
MORE_IN_NOISE = 24  # points
FIRST_REACH, LEAST_REACH, MOST_REACH = 50.0, 3.0, 1000.0
TUNING_PERIOD = 0.3  # times n points
MOST_STRETCH = 30.0  # of an axis by all the tunings, over that of the median axis
NOISY = 1e-6  # a nugget
MOST_ROUNDING_NUGGET = 1e-6
ON_A_BOUND = 1e-12  # of the region's width


class FitModel(OutputModel):
    """Its centre is the point of least cost, and its `axes` are along the variables."""

    def __init__(self, problem: Problem, scales: Array, x: Array, value: Evaluation) -> None:
        n, m = x.size, value.outputs.size
        box = np.array([problem.lower, problem.upper, size_floors(np.maximum(scales, np.abs(x)))])
        wanted = max(
            min(POINTS_PER_VARIABLE * n, 2 * (n + FEW_VARIABLES)), ROUNDS_IN_SAMPLE * problem.batch_size
        )
        usual, most = (
            max(2 * n, min(size, MOST_NUMBERS // m)) + 1 for size in (wanted, wanted + MORE_IN_NOISE)
        )
        super().__init__(problem.pick, scales, 1.0, box, x, value.outputs, most)
        self.capacity, self._is_noisy = usual, False
        self.loss, self.best, self.reach = problem.merit.loss, value, FIRST_REACH
        self.axes, self.residuals = self.frame[0].diagonal(), self._outputs[0]
        self.taken = self._tuned = 0  # points in all, and as many at the last tuning
        self._costs = [float(value)]
        self._sentinels: list[float] = []
        self._stretched = np.ones(n)
        self._lengths = scales  # of the region's axes at the last fit

    def is_informative(self, value: float) -> bool:
        """Whether it is neither a failure nor a penalty: a huge value, or the highest a second time."""
        highest = max(self._costs)
        if value == highest > 2 * self.best and self._costs.count(value) < self.count - 1:
            self._sentinels.append(value)
            while value in self._costs:
                self._drop(self._costs.index(value))
        return value < SENTINEL * highest + 1e-290 and value not in self._sentinels

    def take(self, x: Array, value: float) -> None:
        """Add a point, which becomes the centre if it is the best."""
        if self._is_noisy and self.count == self.capacity:
            # A point well within the region shows mostly noise, and is worth as little as one far outside.
            squares = np.square(self.steps_to(self.points[1:])).sum(axis=1)
            self.farthest_row = 1 + int(np.abs(np.log(squares)).argmax())
        row, costs = self.add(x, cast(Evaluation, value).outputs), self._costs
        costs[row : row + 1] = [float(value)]
        self.taken += 1
        if value < self.best:
            self.recentre(row)
            costs[row], costs[0], self.best = costs[0], costs[row], value

    @property
    def costs(self) -> Array:
        return np.array(self._costs)

    def refit(self, nugget: float = 0.0) -> None:
        """Fit with that much noise. Now and then, first tune the axes and the reach to the last fit."""
        # Without this, a point a few last digits from the centre would set the slopes by its rounding.
        blur = ROUNDING / (self.width * self.radius * self.radius + 1e-300)
        if nugget:
            self.capacity = len(self._points)
        self._is_noisy = nugget > NOISY
        self.nugget = nugget + min(blur * blur, MOST_ROUNDING_NUGGET)
        if (
            self.taken - self._tuned >= max(TUNING_PERIOD * self.n, 2)
            and self.fits
            and len(self.rises) > self.n + 1
        ):
            self._tune()
        self.fit()
        self._lengths, self.fits = self.radius * self.axes, self.fits + 1

    def jacobian(self) -> Array:
        """The derivatives of the residuals at the last fit, in the problem's variables."""
        return self.slopes.T / self._lengths

    def jacobian_error(self) -> Array:
        """The likely length of the error in each column of that."""
        return self.slope_errors() / self._lengths

    def gradient(self) -> Array:
        return self.slopes.dot(
            self.residuals if self.loss.is_linear else self.loss.derivatives(self.residuals)[0]
        )

    def slope(self) -> float:
        """How far the residuals move across the region, along a typical axis."""
        return math.sqrt(np.vdot(self.slopes, self.slopes) / self.n)

    def rounding(self) -> float:
        """A change in the residuals that rounding, of them or of x, may well explain."""
        through_x = np.linalg.norm(self.slopes, axis=1).dot(np.abs(self.centre) / self._lengths)
        return 1000 * ROUNDING * float(np.linalg.norm(self.residuals) + through_x)

    def steps_to(self, points: Array) -> Array:
        return (points - self.centre) / (self.radius * self.axes)

    def stretch(self, factors: Array) -> None:
        self.frame[0] *= factors
        self.frame[1] /= factors

    def place(self) -> float:
        """Set `point` to where `step` leads, and bring `width` up to date. Returns the step's length."""
        length, _, self.width = self._place()
        if self.is_bounded:
            self.point[:] = self._within_bounds(self.point)
        return length

    def points_at(self, steps: Array) -> Array:
        """The points that those steps lead to, cut to the bounds."""
        points = self.centre + steps * (self.radius * self.axes)
        return self._within_bounds(points) if self.is_bounded else points

    def _within_bounds(self, points: Array) -> Array:
        """Put each coordinate that is beyond a bound, or on it but for rounding, exactly on it."""
        lower, upper, margin = self.box[0], self.box[1], ON_A_BOUND * self.radius * self.axes
        return np.where(points < lower + margin, lower, np.where(points > upper - margin, upper, points))

    def _tune(self) -> None:
        expected, stretches = self.interpolate(np.eye(len(self.rises)))[1], np.empty(self.n)
        tune = self._pick(kernels.least_squares.likelihood.find_stretches)
        change = tune(self.offsets, expected, self.rises, self.reach, stretches)
        # A variable that enters linearly would be stretched for ever, and its probes with it.
        stretched = self._stretched * stretches
        stretched = np.minimum(stretched, MOST_STRETCH * sorted(stretched.tolist())[(self.n - 1) // 2])
        self.stretch(stretched / self._stretched)
        self._stretched = stretched
        self.reach, self._tuned = min(max(self.reach * change, LEAST_REACH), MOST_REACH), self.taken

    def _drop(self, row: int) -> None:
        self.count -= 1
        self._points[row], self._outputs[row] = self._points[self.count], self._outputs[self.count]
        self._costs[row], self.farthest_row = self._costs[-1], 0
        self._costs.pop()
