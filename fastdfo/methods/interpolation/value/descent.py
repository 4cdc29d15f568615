"""The trust-region loop on a quadratic model of one value."""

import math
from typing import Any

import numpy as np

from fastdfo.methods.estimate.sentinels import SENTINEL
from fastdfo.methods.interpolation.loop import CONVERGED, SHORT_STEP, VISIBLE, Descent
from fastdfo.methods.interpolation.value.gauge import ValueGauge
from fastdfo.methods.interpolation.value.model import Model
from fastdfo.protocol import Outcome, Problem
from fastdfo.protocol.batches import Array
from fastdfo.protocol.evaluation import ROUNDING

ROUNDS_IN_SAMPLE = 3
RESHAPE_PERIOD = 4  # in rounds, times n points


class ValueDescent(Descent):
    most_variance = 5.0

    def __init__(self, problem: Problem, model: Model, tol: float) -> None:
        super().__init__(problem, model, ValueGauge(model), tol)
        self.model, self.step = model, model.step
        if self.round_size > 1:
            model.make_room(ROUNDS_IN_SAMPLE * self.round_size)
            model.reshape_period = max(1, round(RESHAPE_PERIOD * model.n / self.round_size))

    def _propose(self) -> Outcome | None:
        model = self.model
        model.fit()
        barrier = self._find_barrier() if self.failures.caution or self.barrier is not None else None
        self.predicted, self.length = model.minimize(model.g, model.H, barrier)
        if not model.radius * model.width > self.tol:
            return CONVERGED
        level = self.level = model.noise.report(model.best)
        self.noise_floor = math.sqrt(VISIBLE * level / model.curving()) if level else 0.0
        self.is_short = self.length < SHORT_STEP or not self.predicted > ROUNDING * abs(model.best)
        return None

    def _at_rest(self) -> Outcome | None:
        """Once what is left is lost in rounding."""
        if not self.is_short:
            return None
        model = self.model
        rounding = ROUNDING * abs(model.best)
        if model.largest_rise < 10 * rounding:
            return CONVERGED
        is_informed = model.count > 2 * model.n + 1 and not self.level
        return (
            CONVERGED
            if is_informed and self.predicted < rounding and model.curving() < 100 * rounding
            else None
        )

    def _point(self) -> Array:
        return self.model.point

    def _reduction(self, answer: Any) -> float:
        return -self.model.bent(answer) if answer < math.inf else -math.inf

    def _error(self, answer: Any) -> float:
        return self.model.bent(answer) + self.predicted

    def _learn(self, points: Array, answers: list[Any]) -> list[int]:
        model = self.model
        highest = SENTINEL * (model.largest_rise + abs(model.best)) + 1e-290
        if len(answers) == 1:
            if not answers[0] - model.best < highest:
                return []
            model.add(points[0], answers[0])
            return [0]
        used = [k for k, value in enumerate(answers) if value - model.best < highest]
        model.add_all(points[used], np.array(answers)[used])
        return used

    def _geometry_points(self, length: float) -> Array:
        model, barrier, radius = self.model, self.barrier, self.model.radius
        direction, tilted = model.direction, model.tilt(length)
        if barrier is not None:
            barrier = np.append(barrier[:-1], barrier[-1] / length)
        model.radius *= length
        # Let the model tilt a step that stops short of the rim, so that it may also be an improvement.
        is_tilted = tilted is not None and length < 1.0
        is_free = is_tilted and barrier is None and not model.is_bounded
        ahead = 1.0 if is_free else model.minimize(-direction, model.flat, barrier)[0]
        if ahead < 0.5:  # a bound or a barrier is in the way
            if model.minimize(direction, model.flat, barrier)[0] <= 2 * ahead:
                model.minimize(-direction, model.flat, barrier)
        elif tilted is not None and is_tilted:
            model.minimize(tilted, model.H, barrier)
        model.radius = radius
        return model.point[None]

    def step_within(self, radii: float) -> Array:
        return self._minimize_within(radii, self.model.g, self.model.H)

    def nearest(self, step: Array) -> tuple[Array, Array]:
        step = self._minimize_within(2 * math.sqrt(step @ step) + 1e-100, -step, np.eye(step.size))
        return step, self.model.point.copy()

    def slopes_at(self, step: Array) -> Array:
        return self.model.g + self.model.H.dot(step)

    def _minimize_within(self, radii: float, g: Array, H: Array) -> Array:
        """Set the model's point to a minimiser within that many radii. Returns the step to it."""
        model, radius = self.model, self.model.radius
        barrier = None if self.barrier is None else np.append(self.barrier[:-1], self.barrier[-1] / radii)
        model.radius *= radii
        model.minimize(radii * g, radii * radii * H, barrier)
        model.radius = radius
        return radii * model.step
