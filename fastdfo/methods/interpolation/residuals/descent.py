"""The trust-region loop on a model of each residual. docs/fitting.md explains it."""

import math
from typing import Any

import numpy as np

from fastdfo.methods.estimate.noise import NoiseLevel
from fastdfo.methods.interpolation.loop import CONVERGED, NOISE_LIMIT, SHORT_STEP, Descent
from fastdfo.methods.interpolation.radius import Rule
from fastdfo.methods.interpolation.residuals.gauge import ResidualGauge
from fastdfo.methods.interpolation.residuals.geometry import allowed, least_known_directions, points_about
from fastdfo.methods.interpolation.residuals.model import FEW_VARIABLES, FitModel
from fastdfo.methods.interpolation.residuals.noise_floor import NoiseFloor
from fastdfo.methods.interpolation.residuals.step import Stepper
from fastdfo.protocol import Evaluation, Outcome, Problem, Steps
from fastdfo.protocol.batches import Array
from fastdfo.protocol.evaluation import ROUNDING

GROUPS = 6  # of geometry steps, to cover every direction
LARGE = 0.3  # of the cost
NEARLY, AT_REST = 0.1, 0.01  # of the reduction that `tol` allows: what calls for a survey, and for the end
SURVEY = 0.03  # times the root of `tol`: the relative length of a survey's probes
INSIDE = 0.9  # in radii
LEAST_GROWTH, MOST_GROWTH, TOLERATED_ERROR = 1.5, 30.0, 0.3
LAST_ROOM = 1000.0  # the region in which the Jacobian is taken for the last time, over the accuracy wanted


class FitDescent(Descent):
    """Gauss-Newton steps converge long before the region has shrunk to `tol`, so a fit has shortcuts."""

    geometry_length = 0.25
    rule = Rule(good_ratio=0.7, growth=2.5, least_after_success=0.4, shrink=0.5, least_after_poor_step=0.15)

    def __init__(self, problem: Problem, model: FitModel, noise: NoiseLevel) -> None:
        self._floor = NoiseFloor(model, noise)
        super().__init__(problem, model, ResidualGauge(model, self._floor), problem.tol)
        self.model, self.step, self._stepper = model, model.step, Stepper(model, problem.pick)
        self._most_growth = self.rule.growth if problem.initial_radius else MOST_GROWTH
        # Fitting the models costs the cube of n, so many variables get their geometry steps in groups.
        self._group = max(self.round_size, model.n // GROUPS)
        self._first, self._surveyed = float(model.best), math.inf  # costs: at the start, and the last survey
        self._room = self._straightness = 0.0
        self._is_settled = self._is_large = self._is_finishing = self._has_arrived = False

    def _propose(self) -> Outcome | None:
        model, floor = self.model, self._floor
        floor.refit()
        predicted, length = self.predicted, self.length = self._stepper.find(self._find_barrier())
        best, room = model.best, self._find_room()
        level = self.level = floor.noise.report(best)
        self.noise_floor, self._room = floor.least_radius / (model.radius + 1e-300), room
        self._is_settled = not (length * room > 1 and predicted > 100 * ROUNDING * best)
        self._is_large = predicted >= LARGE * best and not self._has_arrived and (predicted > 0 or not level)
        self.is_short = room <= 1 or ((self._is_settled or length < SHORT_STEP) and not self._is_large)
        slight = 0.0 if level else self.tol * min(best, self._first - best)
        is_surveyed = self._surveyed - best <= slight
        self._is_finishing = predicted < (AT_REST if is_surveyed else NEARLY) * slight and length < INSIDE
        return CONVERGED if self._is_finishing and is_surveyed else None

    def _find_room(self) -> float:
        """The region's size over the accuracy wanted. Far from the origin, the variables' scales set that."""
        model = self.model
        width = model.radius * model.width
        if not 2 * ROUNDING < width < math.inf:
            return 0.0
        return min(max(width, 0.01 * model.radius) / self.tol, 0.5 * width / ROUNDING)

    def _shortcut(self) -> Steps[str] | None:
        if self._is_finishing:
            return self._survey()
        is_vanishing = self._is_settled and self._is_large and self._room > LAST_ROOM and not self.level
        return self._arrive() if is_vanishing else None

    def _at_rest(self) -> Outcome | None:
        if self._room <= 1 or (self._is_settled and self._room <= LAST_ROOM and not self.level):
            return NOISE_LIMIT if self.level else CONVERGED
        return None

    def _arrive(self) -> Steps[str]:
        """The residuals are vanishing: take the step, and then the Jacobian in a small region."""
        if self.predicted > 0:
            points = self.model.point[None]
            self._take(points, (yield from self._ask(points)), self.length)
        self._has_arrived = True
        self.radius.scale(0.1 * LAST_ROOM / self._room, 0.0)
        yield from self._probe_all(self.geometry_length)
        return "survey"

    def _survey(self) -> Steps[str]:
        """Probe every direction, at so short a distance that the slopes will be all but exact."""
        self._surveyed = float(self.model.best)
        yield from self._probe_all(
            min(SURVEY * math.sqrt(self.tol) / (self._room * self.tol + 1e-300), self.geometry_length)
        )
        return "survey"

    def _probe_all(self, length: float) -> Steps[None]:
        points = points_about(self.model, length * np.eye(self.model.n), self.barrier)
        self._take(points, (yield from self._ask(points)), length)

    def _accept(self, ratio: float, length: float, floor: float) -> None:
        """The region grows by how straight the residuals were: the share missed grows with the step."""
        rule, self._has_arrived = self.rule, False
        growth = (
            min(max(self._straightness, LEAST_GROWTH), self._most_growth) if ratio > rule.good_ratio else 1.0
        )
        least = min(max(rule.least_after_success, 0.1 * LAST_ROOM / (self._room + 1e-300)), 1.0)
        self.radius.scale(max(least, min(length * growth, math.inf if length > 0.5 else 1.0)), floor)

    def _geometry_step(self, length: float) -> Steps[int]:
        """Residuals that stay just the same may be rounded."""
        model, best = self.model, self.model.best
        change, points = length * model.slope(), self._geometry_points(length)
        answers = yield from self._ask(points)
        self._take(points, answers, length)
        if answers.count(best) == len(answers) and self.watch.suspects(length * model.radius, change):
            yield from self.watch.investigate(change)
        return len(points)

    def _sample_through_noise(self) -> Steps[None]:
        yield from super()._sample_through_noise()
        self._floor.widen_hidden()

    def _point(self) -> Array:
        return self.model.point

    def _geometry_points(self, length: float) -> Array:
        model, group = self.model, self._group
        least = group if length == 1.0 else self.round_size
        most = group * (2 if self.is_short and length < 1.0 and model.n > FEW_VARIABLES else 1)
        directions = least_known_directions(model, least, most, self.most_variance)
        return points_about(model, length * directions, self.barrier)

    def _reduction(self, answer: Any) -> float:
        return self.model.best - answer

    def _error(self, answer: Any) -> float:
        if not isinstance(answer, Evaluation):
            self._straightness = 0.0
            return 0.0
        error = _distance(answer.outputs, self._stepper.expected)
        self._straightness = (
            TOLERATED_ERROR * _distance(answer.outputs, self.model.residuals) / (error + 1e-300)
        )
        return error

    def _learn(self, points: Array, answers: list[Any]) -> list[int]:
        model, used = self.model, []
        for k, value in enumerate(answers):
            if model.is_informative(value):
                model.take(points[k], value)
                used.append(k)
        return used

    def other_steps(self, size: int) -> int:
        return max(size - self.model.n - 1, size // 4)

    def step_within(self, radii: float) -> Array:
        return self.step  # the round then takes multiples of it

    def nearest(self, step: Array) -> tuple[Array, Array]:
        point = allowed(self.model, step[None], self.barrier)[0]
        return self.model.steps_to(point), point

    def slopes_at(self, step: Array) -> Array:
        return self.model.gradient()


def _distance(a: Array, b: Array) -> float:
    gap = a - b
    return math.sqrt(gap.dot(gap))
