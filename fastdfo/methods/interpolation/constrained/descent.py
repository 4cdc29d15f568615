"""The trust-region loop on quadratic models of f and of the constraints."""

import math
from typing import Any

import numpy as np

from fastdfo.methods.domain.space import Space, is_sentinel
from fastdfo.methods.estimate.output_noise import Noise
from fastdfo.methods.interpolation.constrained.gauge import OutputGauge
from fastdfo.methods.interpolation.constrained.models import Models
from fastdfo.methods.interpolation.constrained.planner import Planner
from fastdfo.methods.interpolation.loop import CONVERGED, NOISE_SLACK, SHORT_STEP, VISIBLE, Descent
from fastdfo.methods.interpolation.radius import SINGLY
from fastdfo.methods.merit.exact_penalty import ExactPenalty
from fastdfo.methods.merit.feasibility import Ending, meet_limits
from fastdfo.methods.merit.subproblem import Plan
from fastdfo.protocol import Outcome, Problem, Steps
from fastdfo.protocol.batches import Array
from fastdfo.protocol.status import Status

MOST_SWAPS = 3
PATIENCE = 10  # evaluations with no better feasible point, beside one for each variable
AT_REST = 0.01  # of the reduction that `tol` allows
STEEP = 300.0  # in noise levels: the region need not grow once f changes across it by this much


class ConstrainedDescent(Descent):
    """An answer is the vector of f and the constraints' values, or None. `level` is the Lagrangian's."""

    rule = SINGLY._replace(least_after_poor_step=0.25)
    asks_plainly = False
    least_reduction = 0.0  # such steps average the noise in the constraints
    _plan: Plan

    def __init__(
        self, problem: Problem, space: Space, noise: Noise, models: Models, least_penalty: float
    ) -> None:
        models.refit()
        self._space, self._noise, self._models = space, noise, models
        self._merit = ExactPenalty(
            problem.merit.limits, models.sizes / models.radius, least_penalty, models.radius
        )
        self._gauge = OutputGauge(space, noise, models, self._merit)
        super().__init__(problem, models, self._gauge, problem.tol)
        self._planner = Planner(problem, space, models, self._merit)
        self._unshaped = 0  # points since the region was last reshaped
        self._latest_row = 0
        self._patience = PATIENCE + float(models.n + 2 * self.round_size)

    def run(self) -> Steps[Ending]:
        outcome, models = (yield from self.steps()), self._models
        u, outputs = models.centre.copy(), models.outputs[0].copy()
        return Ending(outcome, u, outputs, models.jacobian, self._merit)

    def _propose(self) -> Outcome | None:
        models, merit = self._models, self._merit
        if self._unshaped >= models.n:
            self._unshaped = 0
            models.reshape(merit.importance(self._plan, models.outputs[0]))
        plan = self._plan = self._find_plan()
        if self._space.has_run_away(models.centre):
            return Outcome(Status.UNBOUNDED)
        if self._space.has_found_switch:  # which has spoilt the models
            return Outcome(Status.STALLED)
        if not models.relative_width() > self.tol:
            return CONVERGED
        self.step, self.length, self.predicted = plan.step, plan.length, merit.predicted_reduction(plan)
        self.level = float(np.abs(plan.multipliers).dot(models.noise)) if models.is_noisy else 0.0
        self.noise_floor = self._find_noise_floor() if self.level else 0.0
        # A step that restores feasibility is worth an evaluation, however short.
        self.is_short = not self.predicted > np.abs(plan.multipliers).dot(models.roundings) or (
            plan.length < SHORT_STEP
            and (plan.relief <= plan.violation / 2 or merit.is_feasible(models.outputs[0]))
        )
        return None

    def _find_plan(self) -> Plan:
        """Fit about the best point, and find the step. That may change the penalty, and so the best point."""
        models, merit = self._models, self._merit
        self._recentre()
        for swap in range(MOST_SWAPS + 1):
            if self._noise.is_present or models.is_noisy:
                models.noise, models.is_noisy = self._noise.levels(models.outputs[0]), self._noise.is_present
            models.refit()
            merit.reweigh(models.sizes / models.radius, models.outputs[0])
            plan = self._planner.plan(self._find_barrier())
            if not merit.adapt(plan) or swap == MOST_SWAPS or not self._recentre():
                break
        return plan

    def _recentre(self) -> bool:
        """Move to the best point. Under noise it must be clearly better, or luck would hold the run."""
        merits = self._merit.of_rows(self._models.outputs)
        row = int(merits.argmin())
        if moves := merits.item(row) < merits.item(0) - 2 * NOISE_SLACK * self.level:
            self._models.recentre(row)
        return moves

    def _find_noise_floor(self) -> float:
        models = self._models
        curving = float(np.abs(self._plan.multipliers.dot(models.H.diagonal(0, 1, 2))).mean())
        floor = math.sqrt(VISIBLE * self.level / (curving + 1e-300))
        return floor if models.sizes[0] < STEEP * self.level else min(floor, 1.0)

    def _at_rest(self) -> Outcome | None:
        """A fit's steps converge long before the region has shrunk to `tol`."""
        outputs = self._models.outputs[0]
        is_spent = (
            self.is_short
            and self.problem.merit.is_fit
            and self.predicted < AT_REST * self.tol * outputs.item(0)
        )
        return CONVERGED if is_spent and not self.level and self._merit.is_feasible(outputs) else None

    def _shortcut(self) -> Steps[str] | None:
        """Steps come to a constraint from outside, but a run that is stopped needs a feasible point."""
        space, models, merit = self._space, self._models, self._merit
        if not merit.is_constrained or space.stale < self._patience or self.level:
            return None
        space.stale, self._patience = 0, 1.1 * self._patience
        is_worthwhile = space.best is None or merit.of(models.outputs[0]) < space.best.outputs[0]
        is_near = np.all(np.abs(merit.excess(models.outputs[0])) <= models.sizes)
        return (
            self._step_inside()
            if is_worthwhile and is_near and not merit.is_feasible(models.outputs[0])
            else None
        )

    def _step_inside(self) -> Steps[str]:
        models = self._models
        end = Ending(CONVERGED, models.centre.copy(), models.outputs[0].copy(), models.jacobian, self._merit)
        yield from meet_limits(self.problem, self._space, end, np.abs(self._merit.excess(end.outputs)), 1)
        self._space.stale = 0
        return "feasibility"

    def _has_poor_geometry(self) -> bool:
        return self._models.has_poor_geometry(self._plan, self._planner.faces)

    def _slack(self) -> float:
        return NOISE_SLACK * self._merit.spread(self._models.noise) if self.level else 0.0

    def _accept(self, ratio: float, length: float, floor: float) -> None:
        if self.level and self._latest_row and self.round_size == 1:
            self._models.recentre(self._latest_row)
        floor = max(floor, 1.0) if floor > 0.5 else floor
        super()._accept(0.0 if self.predicted < self._slack() else ratio, length, floor)

    def _ask(self, points: Array) -> Steps[list[Any]]:
        if len(points) == 1:
            return [(yield from self._space.evaluate(points[0]))]
        return (yield from self._space.evaluate_all(points))

    def _point(self) -> Array:
        return self._models.centre + self.step.dot(self._models.axes)

    def _geometry_points(self, length: float) -> Array:
        return (self._models.centre + self._planner.geometry_step(length).dot(self._models.axes))[None]

    def _reduction(self, answer: Any) -> float:
        if answer is None:
            return -math.inf
        return (
            self._models.outputs.item(0) + self._merit.penalty * self._plan.violation - self._merit.of(answer)
        )

    def _error(self, answer: Any) -> float:
        if answer is None:
            return 0.0
        self._gauge.errors = answer - self._models.outputs[0] - self._plan.rises
        return self._merit.spread(self._gauge.errors)

    def _learn(self, points: Array, answers: list[Any]) -> list[int]:
        models, usual = self._models, np.abs(self._models.outputs).max(axis=0)
        used = [
            k for k, outputs in enumerate(answers) if not (outputs is None or is_sentinel(outputs, usual))
        ]
        for k in reversed(used):  # the step comes last, so that no other takes its place
            self._latest_row = models.add(points[k], answers[k])
        self._unshaped += len(points)
        return used

    def step_within(self, radii: float) -> Array:
        return self._planner.step_within(radii)

    def nearest(self, step: Array) -> tuple[Array, Array]:
        step = self._planner.nearest(step)
        return step, self._models.centre + step.dot(self._models.axes)

    def slopes_at(self, step: Array) -> Array:
        return self._plan.multipliers.dot(self._models.J + self._models.H.dot(step))
