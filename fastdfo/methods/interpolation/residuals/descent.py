"""The trust-region iteration of a dense fit. docs/fitting.md explains it."""

import math
from typing import cast

import numpy as np

from fastdfo.methods.estimate.noise import ROUNDING, NoiseLevel
from fastdfo.methods.interpolation.hidden_constraints import Failures
from fastdfo.methods.interpolation.residuals.evaporation import Evaporation
from fastdfo.methods.interpolation.residuals.geometry import least_known_directions, plan_round, points_about
from fastdfo.methods.interpolation.residuals.model import FEW_VARIABLES, FitModel
from fastdfo.methods.interpolation.residuals.noise import ResidualWatch
from fastdfo.methods.interpolation.residuals.noise_floor import NoiseFloor
from fastdfo.methods.interpolation.residuals.step import Stepper
from fastdfo.methods.interpolation.value import descent as rules
from fastdfo.methods.interpolation.value.model import Model
from fastdfo.protocol import ITERATION, Evaluation, Outcome, Problem, Steps
from fastdfo.protocol.batches import Array, Points
from fastdfo.protocol.status import Status

MOST_VARIANCE = 10.0
LOOK = 0.25  # in radii
GROUPS = 6  # of looks, to cover every direction
LARGE_GAIN, SMALL_GAIN, NO_GAIN = 0.3, 1e-3, 1e-9  # of the cost
NEARLY, AT_REST = 0.1, 0.01  # of the gain that `tol` allows: promises that call for a survey, and for the end
SURVEY = 0.03  # times the root of `tol`: the relative length of a survey's probes
INSIDE = 0.9  # in radii
GOOD_RATIO = 0.7
KEEP, LEAST_SHRINK = 0.4, 0.15  # the least factors on the radius after a fair step, and after a poor one
LEAST_GROWTH, MOST_GROWTH, TOLERATED_MISS = 1.5, 30.0, 0.3
LAST_ROOM = 1000.0  # the region in which the Jacobian is taken for the last time, over the accuracy wanted
LEAP = 0.002  # the factor on the radius once next to nothing is left to gain
CLIMB = 1.5  # the factor on a radius that is too small for the noise


class Descent:
    """Improves on a model's centre until its step is within `tol` or noise hides all gain."""

    def __init__(self, problem: Problem, model: FitModel, noise: NoiseLevel) -> None:
        self.model, self.failures = model, Failures(cast(Model, model))
        self._tol, self._batch_size = max(problem.tol, 2 * ROUNDING), problem.batch_size
        self._most_growth = rules.GROWTH if problem.initial_radius else MOST_GROWTH
        # A fit costs the cube of n, so many variables get their looks in groups.
        self._group = max(problem.batch_size, model.n // GROUPS)
        self._stepper, self._floor = Stepper(model, problem.pick), NoiseFloor(model, noise)
        self._watch = ResidualWatch(model, self._floor)
        self._floor.refit()
        self._evaporation: Evaporation | None = Evaporation(model)
        self._wall: Array | None = None
        self._first, self._surveyed = (
            float(model.best),
            math.inf,
        )  # the cost at the start, and at the last survey
        self._looks = 0  # points chosen for the sample's sake, since the last step

    def steps(self) -> Steps[Outcome | None]:
        """Returns None, once at most, if a variable has strayed. It can then be called again."""
        model, was_poor, has_arrived = self.model, False, False
        while True:
            self._wall = self.failures.wall() if self.failures.caution else None
            promised, length = self._stepper.find(self._wall)
            best, room = model.best, self._room()
            level = self._floor.noise.report(best)
            if self._evaporation and promised < SMALL_GAIN * best and self._has_strayed(self._evaporation):
                return None
            is_settled = not (length * room > 1 and promised > 100 * ROUNDING * best)
            is_large = promised >= LARGE_GAIN * best and not has_arrived and (promised > 0 or not level)
            is_short = room <= 1 or ((is_settled or length < rules.SHORT_STEP) and not is_large)
            slight = 0.0 if level else self._tol * min(best, self._first - best)
            is_surveyed = self._surveyed - best <= slight

            if promised < (AT_REST if is_surveyed else NEARLY) * slight and length < INSIDE:
                if is_surveyed:
                    return Outcome(Status.CONVERGED)
                yield from self._survey()
            elif is_settled and is_large and room > LAST_ROOM and not level:  # the residuals are vanishing
                if promised > 0:
                    yield from self._evaluate(model.point[None], length)
                has_arrived = True
                yield from self._leap(0.1 * LAST_ROOM / room)
            elif (
                (is_short or was_poor)
                and self._looks <= model.n
                and model.gradient_variance() > MOST_VARIANCE
            ):
                was_poor = False
                most = self._group * (2 if is_short and model.n > FEW_VARIABLES else 1)
                yield from self._look(LOOK, self._batch_size, most)
            elif room <= 1 or (is_settled and room <= LAST_ROOM and not level):
                return Outcome(Status.NOISE_LIMIT if level else Status.CONVERGED)
            elif self._is_at_noise_floor() and (is_short or promised < level):
                yield from self._sample_through_noise(length)
            elif not is_short:
                has_arrived, was_poor = False, (yield from self._try_step(promised, length, level))
            elif promised < NO_GAIN * best and length < 10 * LEAP and not level:
                yield from self._leap(min(max(2 * length, LEAP, 0.1 * LAST_ROOM / room), 0.3))
            else:
                self._looks = 0
                self._resize(max(2 * min(length, 0.15), rules.LEAST_SHRINK))
                self._floor.refit()
                continue
            if level and (yield from self._watch.hides_all_gain(level)):
                return Outcome(Status.NOISE_LIMIT)
            self._floor.refit()
            yield ITERATION

    def _room(self) -> float:
        """The region's size over the accuracy wanted. Far from the origin, the variables' scales set that."""
        model = self.model
        width = model.radius * model.width
        if not 2 * ROUNDING < width < math.inf:
            return 0.0
        return min(max(width, 0.01 * model.radius) / self._tol, 0.5 * width / ROUNDING)

    def _has_strayed(self, strays: Evaporation) -> bool:
        if strays.are_found() and self.model.gradient_variance() < 100 * MOST_VARIANCE:
            self._evaporation = None
        return self._evaporation is None

    def _is_at_noise_floor(self) -> bool:
        return self.model.radius < CLIMB * self._floor.least_radius

    def _resize(self, factor: float) -> None:
        """Under noise the radius has a floor, to which it also climbs back."""
        radius = self.model.radius
        self.model.radius = max(factor * radius, min(self._floor.least_radius, CLIMB * radius))

    def _try_step(self, promised: float, length: float, level: float) -> Steps[bool]:
        """Evaluate the model's point, and resize the region. Returns whether the step was poor."""
        model, expected, self._looks = self.model, self._stepper.expected, 0
        best, before, distance, points = (
            model.best,
            model.residuals.copy(),
            length * model.radius,
            self._round(length),
        )
        lengths = np.linalg.norm(model.steps_to(points), axis=1) if len(points) > 1 else [length]
        values = yield from self._evaluate(points, length)
        value, lowest, slack = values[0], values.index(min(values)), rules.NOISE_SLACK * level
        if values[lowest] == math.inf:
            return False
        ratio, growth = (best - values[lowest] + slack) / (promised + slack), 1.0
        if isinstance(value, Evaluation):
            miss = _distance(value.outputs, expected)
            if self._watch.suspects(distance, miss) and not ratio > rules.POOR_RATIO:
                yield from self._watch.investigate(distance, miss)
            if ratio > GOOD_RATIO:  # the share of the change that was missed grows like the step
                straight = TOLERATED_MISS * _distance(value.outputs, before) / (miss + 1e-300)
                growth = min(max(straight, LEAST_GROWTH), self._most_growth)
        if ratio > rules.POOR_RATIO:
            least = min(max(KEEP, 0.1 * LAST_ROOM / self._room()), 1.0)
            self._resize(
                max(least, min(lengths[lowest] * growth, math.inf if lengths[lowest] > 0.5 else 1.0))
            )
            return False
        if model.gradient_variance() > MOST_VARIANCE:  # the fault may be the sample's and not the radius's
            self._resize(max(rules.POOR_GEOMETRY_SHRINK ** ((1 + len(points)) / 2), 0.3) * max(length, 0.3))
        else:
            self._resize(max(0.5 * length, LEAST_SHRINK))
        return len(points) == 1

    def _round(self, length: float) -> Array:
        if self._batch_size == 1:
            return self.model.point[None]
        return plan_round(
            self.model, self._batch_size, 2.5 if self._is_at_noise_floor() else length, self._wall
        )

    def _look(self, length: float, least: int, most: int) -> Steps[None]:
        """Evaluate where the Jacobian is least known. Residuals that stay just the same may be rounded."""
        model = self.model
        directions = least_known_directions(model, least, most, MOST_VARIANCE)
        self._looks += len(directions)
        best = model.best
        values = yield from self._evaluate(points_about(model, 0.0, length * directions, self._wall), length)
        if values.count(best) == len(values):
            change = length * model.slope()
            if self._watch.suspects(length * model.radius, change):
                yield from self._watch.investigate(length * model.radius, change)

    def _leap(self, factor: float) -> Steps[None]:
        """Shrink the region so far that the sample says little of it, and look in every direction at once."""
        model = self.model
        self._resize(factor)
        yield from self._evaluate(points_about(model, 0.0, LOOK * np.eye(model.n), self._wall), LOOK)
        self._looks = 0

    def _survey(self) -> Steps[None]:
        """Look in every direction, at so short a distance that the slopes will be all but exact."""
        model, self._surveyed = self.model, float(self.model.best)
        length = min(SURVEY * math.sqrt(self._tol) / (self._room() * self._tol), LOOK)
        yield from self._evaluate(points_about(model, 0.0, length * np.eye(model.n), self._wall), length)
        self._looks = 0

    def _sample_through_noise(self, length: float) -> Steps[None]:
        """A smaller region would show only noise. Sample its rim, and every third time the minimiser."""
        self._looks = 0
        if self._batch_size == 1 and (self.model.fits % 3 or not length):
            yield from self._look(1.0, self._group, self._group)
        else:
            yield from self._evaluate(self._round(length), 1.0)
        self._resize(1.0)
        self._floor.widen_hidden()

    def _evaluate(self, points: Array, length: float) -> Steps[list[float]]:
        """Add each point to the sample, or to the failures. Returns the values, with inf for a penalty."""
        model, failed = self.model, []
        values = [(yield points[0])] if len(points) == 1 else list((yield Points(points)))
        for k, value in enumerate(values):
            if model.is_informative(value):
                model.take(points[k], value)
            else:
                values[k] = math.inf
                failed.append(points[k])
        if len(failed) == len(points):
            is_first = self._wall is None and not self.failures.are_near()
            # It takes some n failures to find which way a wall faces, and the radius must last until then.
            model.radius *= (
                0.5 * max(length, 0.5) if is_first else rules.WALL_SHRINK ** (len(failed) / model.n)
            )
        for point in failed:
            self.failures.add(point)
        return values


def _distance(a: Array, b: Array) -> float:
    gap = a - b
    return math.sqrt(gap.dot(gap))
