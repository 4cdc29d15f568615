"""The noise in each residual, and how long differences must be because of it."""

from typing import NamedTuple

import numpy as np

from fastdfo.methods.sparse.differences import Differences
from fastdfo.methods.sparse.sizes import Sizes
from fastdfo.protocol import Problem, Steps
from fastdfo.protocol.batches import Array, Indices
from fastdfo.protocol.evaluation import ROUNDING

_MARGIN = 4.0  # standard deviations
# Shares of noise: that of rounding, and the most that forward differences and Prony's method can bear.
_ROUNDED, _CLEAN, _DECODABLE = 1e-15, 1e-11, 1e-9
_SHORT_STEP, _LONGEST_STEP = 5e-8, 0.1
_LINES = (_SHORT_STEP, 3e-5, 3e-3, 0.1)
_FAR_SHORTER = 1e-3
_PLACES = np.array([0.0, 1.0, 1.83, 3.14, 3.87, 5.29, 6.08, 7.0]) / 7  # uneven, so as to miss any grid
_POLYNOMIALS = np.linalg.qr(np.vander(_PLACES, increasing=True))[0]


class _Line(NamedTuple):
    """The residuals along a line, and each one's straight part, bend, and scatter about a cubic."""

    differences: Differences
    way: Array
    changes: Array
    rises: Array
    bends: Array
    noise: Array

    def shows(self, rows: Indices) -> bool:
        """Whether most of them change smoothly, and by far more than their noise."""
        steps = np.count_nonzero(np.diff(self.changes[:, rows], axis=0), axis=0)
        return bool(np.mean((steps > 4) & ((self.rises + self.bends)[rows] > 10 * self.noise[rows])) >= 0.5)

    def blur(self, rows: Indices) -> float:
        """The usual share of noise in their changes."""
        return float(np.median(self.noise[rows] / ((self.rises + self.bends)[rows] + 1e-300)))


class Precision:
    """The residuals count as exact until `measure` finds otherwise."""

    def __init__(self, problem: Problem, x: Array, m: int) -> None:
        self.problem, self.sizes = problem, Sizes(problem, x)
        self.noise = np.zeros(m)  # a standard deviation for each residual
        self.scatter = np.zeros(m)  # the same, if it shows even where none of the residual's variables move
        self.share = 0.0  # the noise, over the change that the variables' sizes would make
        self.measured_at = np.empty(0)  # the residuals there
        self._first_line = 0

    def expect_noise(self) -> None:
        self._first_line = 1

    @property
    def noisy(self) -> bool:
        return self.share > _CLEAN

    @property
    def has_digits(self) -> bool:
        """Whether differences are good enough to name variables by their values."""
        return self.share < _DECODABLE

    def differences(self, x: Array, residuals: Array, sides: Array) -> Differences:
        """With steps that balance the noise against the bend."""
        lengths = self.sizes.lengths
        if self.noisy:
            steps = lengths * min(2 * self.share ** (1 / 3), _LONGEST_STEP)
        else:
            step = _SHORT_STEP * max(self.share / _ROUNDED, 1.0) ** 0.5
            steps = step * np.sqrt(lengths) * np.sqrt(np.maximum(lengths, 0.1 * np.abs(x)))
        return Differences(self.problem, x, residuals, sides * steps, central=self.noisy)

    def tolerances(self, differences: Differences, share: float | Array, decoding: bool = False) -> Array:
        """How much of each row's change may go unexplained: that share of it, and what blurs it."""
        changes = differences.typical_changes()
        noise = np.clip(np.median(self.noise), self.noise, 10 * self.noise)  # a few values may hit it low
        least = share * changes + 4 * ROUNDING * np.abs(differences.residuals) + _MARGIN * noise
        faint = 0.1 * share * np.median(changes)
        if decoding:  # a loose test would pass wrong variables
            return least + np.minimum(faint, 0.01 * changes)
        return least + faint + (0.0 if differences.blur is None else _MARGIN * differences.blur)

    def measure(self, x: Array, residuals: Array, sides: Array, rows: Indices) -> Steps[bool]:
        """Measure the noise, once at most at each point. Returns whether `rows` call for other steps."""
        if residuals is self.measured_at:
            return False
        self.measured_at, before = residuals, self.differences(x, residuals, sides)
        for index in range(self._first_line, len(_LINES)):
            line = yield from self._sample(x, residuals, sides * _LINES[index])
            if index == 0 and line.blur(rows) > 1e-3 and np.mean(line.changes[-1, rows] != 0) > 0.5:
                # Far from the origin, even that line may be so long that the shape of fun looks like noise.
                shorter = yield from self._sample(x, residuals, sides * _LINES[0] * _FAR_SHORTER)
                if shorter.shows(rows) and shorter.blur(rows) < 0.1 * line.blur(rows):
                    line = shorter
                    self.sizes.shrink(_FAR_SHORTER)
            if line.shows(rows):
                break
        if not line.changes[:, rows].any():
            return False
        self._learn(line, index, rows[line.changes[:, rows].any(axis=0)])
        repeats = (yield from line.differences.measure(line.way[None]))[0] == line.changes[-1]
        self.scatter = self.noise * ~repeats
        after = self.differences(x, residuals, sides)
        return after.central != before.central or not 0.2 < np.median(after.steps / before.steps) < 5

    def _sample(self, x: Array, residuals: Array, lengths: Array) -> Steps[_Line]:
        differences = Differences(self.problem, x, residuals, lengths * self.sizes.lengths, central=False)
        way = self.problem.rng.uniform(0.3, 1.0, x.size)
        changes = np.vstack([0 * residuals, (yield from differences.measure(np.outer(_PLACES[1:], way)))])
        parts = np.abs(_POLYNOMIALS.T @ changes)
        return _Line(differences, way, changes, parts[1], 4 * parts[2], np.linalg.norm(parts[4:], axis=0) / 2)

    def _learn(self, line: _Line, index: int, rows: Indices) -> None:
        length, reach = _LINES[index], (line.rises + line.bends)[rows] + 1e-300
        blur = line.blur(rows)
        bent = float(np.median((line.bends * (line.bends > 30 * line.noise))[rows] / reach))
        # No slope at all makes a residual look wholly bent.
        if 10 * length < bent < 0.5 and rows.size > 0.1 * line.noise.size:
            self.sizes.shrink(length / bent)
            length = bent
        # Neither what a cubic leaves of a smooth bend is noise, nor the rounding of x.
        grain = ROUNDING * float(np.median(np.abs(line.differences.x / line.differences.steps)))
        is_noise = blur > 0.1 * min(bent, 0.5) ** 3 + 3 * grain
        self.share, self.noise = length * blur * is_noise, line.noise * is_noise
        self._first_line = max(index - (blur < 1e-3), 0)
