"""The steps that the models suggest: towards the minimum, and towards what they know least."""

import math

import numpy as np

from fastdfo.methods.domain.space import Space
from fastdfo.methods.interpolation.constrained.models import Models
from fastdfo.methods.merit.exact_penalty import ExactPenalty
from fastdfo.methods.merit.subproblem import Plan, plan_step
from fastdfo.protocol import Problem
from fastdfo.protocol.batches import Array

CANCELLATION = 30.0  # the constraints' pulls, over that of f
LOOSENESS = 3.0  # in errors of a model
SKEW = 0.3


class Planner:
    def __init__(self, problem: Problem, space: Space, models: Models, merit: ExactPenalty) -> None:
        self._problem, self._polytope, self._models, self._merit = problem, space.polytope, models, merit
        self.rng = problem.rng
        self.faces = space.polytope.faces(models.centre, models.axes)

    def plan(self, barrier: Array | None) -> Plan:
        """The step of the fresh models. A barrier is a unit normal, and how far a step may go along it."""
        models, merit = self._models, self._merit
        self.faces = rows, gaps = self._polytope.faces(models.centre, models.axes)
        if barrier is not None:
            self.faces = np.vstack([rows, barrier[:-1]]), np.column_stack([gaps, (-math.inf, barrier[-1])])
        gaps = merit.aims - models.outputs[0]
        plan = plan_step(self._problem.pick, models.J, models.H, gaps, merit.weights, self.faces)
        if not np.abs(plan.multipliers).dot(models.sizes) > CANCELLATION * models.sizes.item(0):
            return plan
        # Constraints whose pulls all but cancel may be one and the same, with models that differ only by
        # their errors. Those would pin the step, so the limits are widened by that much.
        is_opposed = np.abs(plan.multipliers) * models.sizes > models.sizes[0]
        errors = LOOSENESS * (models.deviations + models.roundings) * is_opposed
        gaps += [-errors, errors]
        loose = plan_step(self._problem.pick, models.J, models.H, gaps, merit.weights, self.faces)
        return loose._replace(violation=plan.violation)

    def step_within(self, radii: float) -> Array:
        models, merit, (rows, limits) = self._models, self._merit, self.faces
        J, H, gaps = radii * models.J, radii * radii * models.H, merit.aims - models.outputs[0]
        return radii * plan_step(self._problem.pick, J, H, gaps, merit.weights, (radii * rows, limits)).step

    def nearest(self, step: Array) -> Array:
        """The nearest step that keeps to the faces."""
        return self._polytope.nearest_step(*self.faces, step)

    def geometry_step(self, length: float) -> Array:
        """A step along the models' `direction`, to the better side if both are open."""
        models, skew = self._models, self.rng.standard_normal(self._models.n)
        # Without a skew, a symmetric start might never show the curvature that makes it a saddle.
        direction = models.direction + SKEW / math.sqrt(skew.dot(skew)) * skew
        direction /= math.sqrt(direction.dot(direction))
        sides = self.nearest(length * direction), self.nearest(-length * direction)
        ahead, behind = (abs(side.dot(direction)) for side in sides)
        if min(ahead, behind) < 0.6 * length:
            return sides[0] if ahead >= behind else sides[1]
        return min(sides, key=lambda side: self._merit.of(models.outputs[0] + models.rises_at(side)))
