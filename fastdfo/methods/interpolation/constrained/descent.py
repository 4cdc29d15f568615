"""The trust-region iteration on quadratic models of f and of the constraints."""

import math
from typing import cast

import numpy as np

from fastdfo.methods.domain.space import Space, is_sentinel
from fastdfo.methods.estimate.noise import ROUNDING
from fastdfo.methods.estimate.output_noise import Noise
from fastdfo.methods.interpolation.constrained.models import Models
from fastdfo.methods.interpolation.constrained.planner import Planner
from fastdfo.methods.interpolation.constrained.rounds import companions
from fastdfo.methods.interpolation.constrained.watch import KinkWatch, NoiseWatch
from fastdfo.methods.interpolation.hidden_constraints import Failures
from fastdfo.methods.interpolation.value.descent import NOISE_SLACK, VISIBLE, WALL_SHRINK
from fastdfo.methods.interpolation.value.model import Model
from fastdfo.methods.merit.exact_penalty import ExactPenalty
from fastdfo.methods.merit.feasibility import Ending
from fastdfo.methods.merit.subproblem import Plan
from fastdfo.protocol import ITERATION, Outcome, Problem, Steps
from fastdfo.protocol.batches import Array
from fastdfo.protocol.status import Status

SHORT_STEP, GEOMETRY_STEP = 0.05, 0.5  # in radii
POOR_RATIO, GOOD_RATIO = 0.1, 0.5
GROWTH, LEAST_SHRINK = 2.5, 0.05
POOR_GEOMETRY_SHRINK = 0.7  # over n / 3 steps
MOST_SWAPS = 3
MOST_SKEW = 1e6  # of the region: across a thinner one, rounding may hide a slope
STEEP = 300.0  # in noise levels: the region need not grow once f changes across it by this much


class Descent:
    """Improves on the models' centre until the region is within `tol` or noise hides all gain."""

    def __init__(
        self, problem: Problem, space: Space, noise: Noise, models: Models, least_penalty: float
    ) -> None:
        self._problem, self._space, self._noise, self._models = problem, space, noise, models
        self._tol = max(problem.tol, 2 * ROUNDING)
        models.refit()
        self._merit = ExactPenalty(
            problem.merit.limits, models.sizes / models.radius, least_penalty, models.radius
        )
        self._failures = Failures(cast(Model, models))
        self._planner = Planner(problem, space, models, self._merit)
        self._watch, self._kinks = NoiseWatch(space, noise, models, self._merit), KinkWatch(models, self._tol)
        self._level = 0.0  # of the noise in the Lagrangian
        self._unshaped = 0  # points since the region was last reshaped

    def steps(self) -> Steps[Ending]:
        outcome, models = (yield from self._iterate()), self._models
        if outcome.status is Status.CONVERGED and (yield from self._watch.finds_rounded_values()):
            outcome = yield from self._iterate()
        is_kinked = outcome.status is Status.CONVERGED and self._kinks.is_kinked
        is_thin = np.linalg.cond(models.frame[0] / np.abs(models.frame[0]).max(axis=0)) > MOST_SKEW
        is_hemmed_in = self._failures.are_near() or bool(is_thin)
        u, outputs = models.centre.copy(), models.outputs[0].copy()
        return Ending(outcome, u, outputs, models.jacobian, self._merit, is_kinked, is_hemmed_in)

    def _iterate(self) -> Steps[Outcome]:
        models, planner, was_poor, looks = self._models, self._planner, False, 0
        while True:
            plan, width = self._plan(), models.relative_width()
            self._kinks.note(plan, width)
            if self._space.has_run_away(models.centre):
                return Outcome(Status.UNBOUNDED)
            if not width > self._tol:
                return Outcome(Status.CONVERGED)
            if self._level and (yield from self._watch.hides_all_gain(self._level)):
                return Outcome(Status.NOISE_LIMIT)
            is_short = self._is_short(plan)

            if (is_short or was_poor) and looks <= models.n and models.has_poor_geometry(plan, planner.faces):
                was_poor, looks = False, looks + models.round_size
                yield from self._take(planner.geometry_step(GEOMETRY_STEP), is_planned=False)
            elif not is_short:
                was_poor, looks = (yield from self._try(plan)), 0
            elif (visibility := self._visibility(plan)) < 4:
                looks = 0
                yield from self._sample_through_noise(plan, visibility < 1)
            else:
                looks = 0
                models.radius *= max(2 * min(plan.length, 0.15), LEAST_SHRINK, visibility**-0.5)
                continue
            if self._unshaped >= models.n:
                self._unshaped = 0
                models.reshape(self._merit.importance(plan, models.outputs[0]))
            yield ITERATION

    def _plan(self) -> Plan:
        """Fit about the best point, and find the step. That may change the penalty, and so the best point."""
        models, merit, failures = self._models, self._merit, self._failures
        self._recentre()
        for swap in range(MOST_SWAPS + 1):
            if self._noise.is_present or models.is_noisy:
                models.noise, models.is_noisy = self._noise.levels(models.outputs[0]), self._noise.is_present
            models.refit()
            merit.reweigh(models.sizes / models.radius, models.outputs[0])
            plan = self._planner.plan(failures.wall() if failures.caution else None)
            if not merit.adapt(plan) or swap == MOST_SWAPS or not self._recentre():
                break
        self._level = float(np.abs(plan.multipliers).dot(models.noise)) if models.is_noisy else 0.0
        return plan

    def _recentre(self) -> bool:
        """Move to the best point. Under noise it must be clearly better, or luck would hold the run."""
        merits = self._merit.of_rows(self._models.outputs)
        row = int(merits.argmin())
        if moves := merits.item(row) < merits.item(0) - 2 * NOISE_SLACK * self._level:
            self._models.recentre(row)
        return moves

    def _is_short(self, plan: Plan) -> bool:
        """Whether the step is not worth an evaluation. One that restores feasibility is, however short."""
        models, merit = self._models, self._merit
        if not merit.predicted_reduction(plan) > np.abs(plan.multipliers).dot(models.roundings):
            return True
        return plan.length < SHORT_STEP and (
            plan.relief <= plan.violation / 2 or merit.is_feasible(models.outputs[0])
        )

    def _try(self, plan: Plan) -> Steps[bool]:
        """Take the step, and resize the region by how it did. Returns whether it was poor."""
        models, merit = self._models, self._merit
        outputs, distance, promised = (
            models.outputs[0].copy(),
            plan.length * models.radius,
            merit.predicted_reduction(plan),
        )
        if not (row := (yield from self._take(plan.step, is_planned=True))):
            return False
        found = models.outputs[row].copy()
        slack = NOISE_SLACK * merit.spread(models.noise) if self._level else 0.0
        gain = outputs.item(0) + merit.penalty * plan.violation - merit.of(found)
        if (ratio := (gain + slack) / (promised + slack)) > POOR_RATIO:
            factor = max(0.5, plan.length * (GROWTH if ratio > GOOD_RATIO else 1.0))
            if self._level:
                models.recentre(row)
                factor = max(factor, 1.0) if self._visibility(plan) < 4 else factor
                factor = min(factor, 1.0) if promised < slack else factor
            models.radius *= factor
            return False
        if models.has_poor_geometry(
            plan, self._planner.faces
        ):  # the fault may be the sample's, not the radius's
            models.radius *= POOR_GEOMETRY_SHRINK ** min(1.0, 3 * models.round_size / models.n)
        else:
            models.radius *= 0.5 * max(plan.length, 0.5)
        yield from self._watch.check(distance, found - outputs - plan.rises)
        return True

    def _take(self, step: Array, *, is_planned: bool) -> Steps[int]:
        """Evaluate a step, in a round of `batch_size`, and add what is found to the sample or the failures.

        Returns the step's row in the sample, or 0 if it failed.
        """
        models, failures, space = self._models, self._failures, self._space
        if models.round_size == 1:
            points = [models.centre + step.dot(models.axes)]
            found = [(yield from space.evaluate(points[0]))]
        else:
            others = companions(models, self._planner, step, is_planned)
            points = models.centre + np.vstack([others, step]).dot(models.axes)
            found = yield from space.evaluate_all(points)
        usual, had_wall, row = np.abs(models.outputs).max(axis=0), failures.caution, 0
        for point, outputs in zip(points, found, strict=True):
            if not (
                row := 0 if outputs is None or is_sentinel(outputs, usual) else models.add(point, outputs)
            ):
                failures.add(point)
        self._unshaped += len(points)
        if not row:
            # It takes some n failures to find which way a wall faces, and the radius must last until then.
            is_first = not had_wall and len(failures.near()) <= len(points)
            models.radius *= (
                0.5 * max(math.sqrt(step.dot(step)), 0.5) if is_first else WALL_SHRINK ** (1 / models.n)
            )
        return row

    def _visibility(self, plan: Plan) -> float:
        """How far the Lagrangian curves across the region, over the least that shows through the noise."""
        if not self._level:
            return math.inf
        curving = np.abs(plan.multipliers.dot(self._models.H.diagonal(0, 1, 2))).mean()
        return float(curving) / (VISIBLE * self._level)

    def _sample_through_noise(self, plan: Plan, is_too_small: bool) -> Steps[None]:
        """A smaller region would show only noise. Sample its rim, and every third time the minimiser."""
        models = self._models
        if self._watch.idle % 3 and models.round_size == 1:
            models.has_poor_geometry(plan, self._planner.faces)
            yield from self._take(self._planner.geometry_step(1.0), is_planned=False)
        else:
            yield from self._take(plan.step, is_planned=True)
        if is_too_small and models.sizes[0] < STEEP * self._level:
            models.radius *= 1.2
