"""The noise in f and in each constraint, measured on one line."""

import numpy as np

from fastdfo.methods.domain.space import Space
from fastdfo.methods.estimate.noise import PLACES, NoiseLevel, oblique, scatter
from fastdfo.protocol import Problem, Steps
from fastdfo.protocol.batches import Array
from fastdfo.protocol.evaluation import ROUNDING

LEAST_VALUES = 5
WIDENING, MOST_WIDENINGS = 10.0, 9
LONGEST_LINE = 0.1  # of the variables' scales
MARGIN = 8.0  # in noise levels: how far the luckiest of many values may lie from the truth


class Noise:
    """`noise` is the user's word on f alone. A constraint's noise counts as absolute."""

    def __init__(self, problem: Problem) -> None:
        self.of_f, self._limits = NoiseLevel(problem.noise, problem.report), problem.merit.limits
        self._of_constraints: Array | float = 0.0
        self.is_present = any(problem.noise or ())

    def levels(self, outputs: Array) -> Array:
        """The standard deviation of each output."""
        levels = np.empty(outputs.size)
        levels[0], levels[1:] = self.of_f.report(outputs.item(0)), self._of_constraints
        return levels

    def margins(self, outputs: Array) -> Array:
        """By how much each output of a best point may flatter it."""
        return MARGIN * (self.levels(outputs) + ROUNDING * np.abs(outputs)) + np.append(
            0.0, self._limits.tolerance
        )

    def measure(
        self, space: Space, u: Array, outputs: Array, span: Array, varying: Array, roundings: Array
    ) -> Steps[Array]:
        """Learn the levels from the line to u + span, and return them.

        The line is lengthened while an output that is `varying` stays the same on it, as rounded values do.
        """
        levels, pending = np.zeros(outputs.size), np.ones(outputs.size, bool)
        for _ in range(MOST_WIDENINGS):
            points = u + np.outer(PLACES, span)
            found = yield from space.evaluate_all(points)
            kept = [j for j, values in enumerate(found) if values is not None]
            if len(kept) < LEAST_VALUES:
                break
            table = np.array([found[j] for j in kept])
            grain = ROUNDING * float(np.max(np.abs(u) / space.scales) / np.max(np.abs(span) / space.scales))
            for i in np.flatnonzero(pending):
                if np.unique(table[:, i]).size > 2:
                    levels[i], pending[i] = scatter(PLACES[kept], table[:, i], grain), False
            pending &= varying
            if not pending.any() or np.abs(span / space.scales).max() > LONGEST_LINE:
                break
            span = line_within(space, u, np.diag(WIDENING * span * np.sqrt(u.size) / oblique(u.size)))
        levels[levels < 10 * roundings] = 0.0
        if not self.of_f.given:
            self.of_f.learn(outputs.item(0), levels.item(0))
        self._of_constraints = levels[1:]
        self._limits.allow(levels[1:])
        self.is_present = bool(self.levels(outputs).any())
        return levels


def line_within(space: Space, u: Array, axes: Array) -> Array:
    """A move from u, about as long as the axes, that has no pattern and stays in the polytope."""
    faces, step = space.polytope.about(u, axes), oblique(u.size) / np.sqrt(u.size)
    steps = [space.polytope.nearest_step(*faces, side * step) for side in (1.0, -1.0)]
    step = max(steps, key=np.linalg.norm)
    return (step if np.linalg.norm(step) > 0.1 else space.polytope.inward(*faces)).dot(axes)
