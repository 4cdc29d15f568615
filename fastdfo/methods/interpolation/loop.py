"""The trust-region loop that every interpolation model runs. docs/quadratic.md gives it as pseudocode."""

import logging
import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from fastdfo.methods.interpolation.hidden_constraints import Failures
from fastdfo.methods.interpolation.radius import IN_ROUNDS, POOR_RATIO, SINGLY, Radius
from fastdfo.methods.interpolation.region import Region
from fastdfo.methods.interpolation.rounds import plan_round
from fastdfo.methods.interpolation.watch import Gauge, NoiseWatch
from fastdfo.methods.log import LOG, log_iteration
from fastdfo.protocol import ITERATION, Outcome, Problem, Steps
from fastdfo.protocol.batches import Array, Points
from fastdfo.protocol.evaluation import ROUNDING
from fastdfo.protocol.status import Status

SHORT_STEP = 0.05  # in radii
NOISE_SLACK = 4.0  # in noise levels
VISIBLE = 10.0  # in noise levels: the least that the merit should curve across the region
LARGEST_ROUND = 256
SPREAD = 0.4  # of a round's first step: how far from a step's end its probes lie
LEAST_SPREAD, CLOSE = 0.004, 0.1  # in radii; the second in a round for the geometry's sake

CONVERGED, NOISE_LIMIT = Outcome(Status.CONVERGED), Outcome(Status.NOISE_LIMIT)


class Descent(ABC):
    """Improves on a model's centre until the region is within `tol`, or noise hides all reduction.

    A subclass is a kind of model: of one value, of residuals, or of f and its constraints. Steps are in
    radii. An answer is whatever `_ask` gives for a point; the loop only passes it on.
    """

    asks_plainly = True  # `_ask` is not replaced, so a lone point can spare its generator
    geometry_length = 0.5
    most_variance = 10.0  # of the gradient: beyond it the geometry is poor
    least_reduction = 2.0  # in noise levels: a step that predicts less would only chase the noise
    rule = SINGLY

    # What `_propose` sets.
    step: Array
    length = 0.0
    predicted = math.inf  # reduction in the merit
    is_short = False  # and so not worth an evaluation
    level = 0.0  # of the noise in the merit
    noise_floor = 0.0  # the radius below which the model would show mostly noise, over the present one

    def __init__(self, problem: Problem, region: Region, gauge: Gauge, tol: float) -> None:
        self.problem, self.region, self.tol = problem, region, max(tol, 2 * ROUNDING)
        self.round_size = min(problem.batch_size, LARGEST_ROUND)
        self.failures, self.watch = Failures(region), NoiseWatch(region, gauge)
        self.radius = Radius(region, self.rule if self.round_size == 1 else IN_ROUNDS)
        self.barrier: Array | None = None  # the plane that stands for a hidden constraint
        self._ratio = math.nan

    def steps(self) -> Steps[Outcome]:
        outcome = yield from self._iterate()
        if outcome.status is Status.CONVERGED and (yield from self.watch.finds_rounded_values()):
            return (yield from self._iterate())
        return outcome

    def _iterate(self) -> Steps[Outcome]:
        region, tally, is_logged = self.region, self.problem.tally, LOG.isEnabledFor(logging.DEBUG)
        has_shortcuts = type(self)._shortcut is not Descent._shortcut
        was_poor, geometry_steps = False, 0  # since the last other step
        while True:
            if (outcome := self._propose()) is not None:
                return outcome
            if self.level and (yield from self.watch.hides_all_reduction(self.level)):
                return NOISE_LIMIT
            is_short = self.is_short or self.predicted < self.least_reduction * self.level
            mended, geometry_steps = geometry_steps, 0

            if has_shortcuts and (shortcut := self._shortcut()) is not None:
                kind = yield from shortcut
            elif (is_short or was_poor) and mended <= region.n and self._has_poor_geometry():
                kind, was_poor = "geometry", False
                geometry_steps = mended + (yield from self._geometry_step(self.geometry_length))
            elif (outcome := self._at_rest()) is not None:
                return outcome
            elif not is_short:
                kind, was_poor = "trust-region", (yield from self._try_step())
            elif self.noise_floor > 0.5:
                kind = "noise"
                yield from self._sample_through_noise()
            else:
                self.radius.close_in(self.length, self.noise_floor)
                continue

            if is_logged:
                log_iteration(kind, self._ratio if kind == "trust-region" else math.nan, region.radius)
            if tally is None:
                yield ITERATION
            else:
                tally.iterations += 1

    def _try_step(self) -> Steps[bool]:
        """Evaluate the step, alone or in a round, and resize the region. Returns whether it was poor."""
        length, distance, is_single = self.length, self.length * self.region.radius, self.round_size == 1
        points = self._point()[None] if is_single else self._round()
        lengths = [length] if is_single else np.linalg.norm(self.region.steps_to(points), axis=1).tolist()
        answers = [(yield points[0])] if is_single and self.asks_plainly else (yield from self._ask(points))
        first = reduction = self._reduction(answers[0])
        taken = lengths[0]
        if not is_single:
            reductions = [self._reduction(answer) for answer in answers]
            taken = lengths[reductions.index(reduction := max(reductions))]
        error, slack = self._error(answers[0]), self._slack() if self.level else 0.0
        self._ratio = ratio = (reduction + slack) / (self.predicted + slack + 1e-300)
        if not (used := self._take(points, answers, length)):
            return False
        if ratio > POOR_RATIO or (reduction > 0 and not is_single):
            self._accept(ratio, taken, self.noise_floor)
        else:
            self.radius.after_poor_step(length, len(points), self._has_poor_geometry(), self.noise_floor)
        is_poor = not first + slack > POOR_RATIO * (self.predicted + slack)
        if is_poor and used[0] == 0 and self.watch.suspects(distance, error):
            yield from self.watch.investigate(error)
        return is_poor and is_single

    def _accept(self, ratio: float, length: float, floor: float) -> None:
        self.radius.after_success(ratio, length, floor)

    def _geometry_step(self, length: float) -> Steps[int]:
        """Evaluate where the gradient is least known. Returns the number of points."""
        if self.round_size > 1:  # a round's probes lie close to its step, and inform a smaller region
            points = self._round(CLOSE)
            if self._take(points, (yield from self._ask(points)), self.length):
                self.radius.close_in(self.length, self.noise_floor)
            return 1
        points = self._geometry_points(length)
        self._take(points, (yield from self._ask(points)), length)
        return len(points)

    def _sample_through_noise(self) -> Steps[None]:
        """A smaller region would show only noise. Sample its rim, and every third time the minimiser."""
        if self.round_size == 1 and (self.watch.idle % 3 or not self.length):
            self._has_poor_geometry()
            yield from self._geometry_step(1.0)
        else:
            points = self._point()[None] if self.round_size == 1 else self._round()
            self._take(points, (yield from self._ask(points)), 1.0)
        self.radius.climb(self.noise_floor)

    def _round(self, least_spread: float = LEAST_SPREAD) -> Array:
        spread = max(SPREAD * self.length, least_spread, min(2 * self.noise_floor, 1.0))
        return plan_round(self, self.round_size, spread)

    def _take(self, points: Array, answers: list[Any], length: float) -> list[int]:
        """Add each point to the sample, or to the failures. Returns the positions of the former."""
        used = self._learn(points, answers)
        self.watch.idle += (count := len(answers))
        if len(used) < count:
            if not used:
                is_first = self.barrier is None and not self.failures.are_near()
                self.radius.after_failures(length, len(points), is_first)
            for point in np.delete(points, used, axis=0):
                self.failures.add(point)
        return used

    def _find_barrier(self) -> Array | None:
        self.barrier = self.failures.barrier() if self.failures.caution else None
        return self.barrier

    # What a kind of model may replace.

    def _ask(self, points: Array) -> Steps[list[Any]]:
        if len(points) == 1:
            return [(yield points[0])]
        values = yield Points(points)
        return values if isinstance(values, list) else values.tolist()

    def _has_poor_geometry(self) -> bool:
        """It also sets the region's `direction` to that in which the gradient is least known."""
        return self.region.gradient_variance() > self.most_variance

    def other_steps(self, size: int) -> int:
        """How many steps for other radii a round of that size has."""
        return size // 2 - 1

    def _slack(self) -> float:
        return NOISE_SLACK * self.level

    def _shortcut(self) -> Steps[str] | None:
        """An iteration of the model's own, if one is due. It returns its kind."""
        return None

    def _at_rest(self) -> Outcome | None:
        """The end, if it has come though the region is not within `tol`. The geometry is good."""
        return None

    # What it must supply.

    @abstractmethod
    def _propose(self) -> Outcome | None:
        """Fit the model and find its step, or the end."""

    @abstractmethod
    def _point(self) -> Array:
        """Where the step leads."""

    @abstractmethod
    def _geometry_points(self, length: float) -> Array:
        """Rows of points at that distance, which tell much about the gradient where that is least known."""

    @abstractmethod
    def _reduction(self, answer: Any) -> float:
        """How far the merit fell from the centre; -inf for a failure."""

    @abstractmethod
    def _error(self, answer: Any) -> float:
        """How far the step's answer is from its prediction, in the units of the gauge."""

    @abstractmethod
    def _learn(self, points: Array, answers: list[Any]) -> list[int]:
        """Add to the sample all that are neither failures nor sentinel values. Returns their positions."""

    @abstractmethod
    def step_within(self, radii: float) -> Array:
        """The model's step in a region that is so many times as wide."""

    @abstractmethod
    def nearest(self, step: Array) -> tuple[Array, Array]:
        """The nearest step that keeps to the domain and behind the barrier, and its point."""

    @abstractmethod
    def slopes_at(self, step: Array) -> Array:
        """The gradient of the merit's model there."""
