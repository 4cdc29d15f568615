"""Noticing noise in the residuals. All of them speak at once, so two evaluations measure it."""

import math

import numpy as np

from fastdfo.methods.estimate.noise import inwards, oblique
from fastdfo.methods.interpolation.residuals.model import FEW_VARIABLES, FitModel
from fastdfo.methods.interpolation.residuals.noise_floor import NoiseFloor
from fastdfo.methods.interpolation.watch import NOISE_SHARE, SHORTER, SMOOTH_POWER
from fastdfo.protocol import Evaluation, Steps
from fastdfo.protocol.batches import Array

LINE = 0.002  # of a step: the distance at which noise is sought
BEHIND = 1.37  # uneven, so that the line cannot keep step with a grid
WIDENING, MOST_WIDENINGS = 10.0, 9
FAINT = 1e-7  # of the first cost
FAINT_PATIENCE, MORE_PATIENCE = 2, 8  # times n + 2 points; the second as if there were few variables


class ResidualWatch:
    """The models of smooth residuals miss by the square of the step, and noise does not fall."""

    def __init__(self, model: FitModel, blur: NoiseFloor) -> None:
        self._idle = self._counted = 0  # points since the cost last fell by more than the noise; all points
        self._model, self._mark, self._first = model, model.best, model.best
        self._floor, self._noise = blur, blur.noise
        self._steps: list[tuple[float, float]] = []  # lengths, longest first, and the misses there
        self._quiet = math.inf  # the miss of a very short step that showed no noise

    def suspects(self, distance: float, miss: float) -> bool:
        """Note how far the residuals were from their models. Returns whether that is much for such a step."""
        model, steps = self._model, self._steps
        while steps and steps[-1][0] < distance:
            steps.pop()
        longer = next((step for step in reversed(steps) if step[0] > SHORTER * distance), None)
        steps.append((distance, miss))
        is_stubborn = longer is not None and miss > longer[1] * (distance / longer[0]) ** SMOOTH_POWER
        is_new = 5 * self._floor.scatter() < miss < 10 * self._quiet
        return is_stubborn and is_new and not self._noise.given and miss > model.rounding()

    def investigate(self, distance: float, miss: float) -> Steps[bool]:
        """Try a very short step, and measure the noise if the models miss that too. Says whether it rose."""
        model, line = self._model, self._line(distance)
        self._floor.refit()
        value = yield from self._value_at(line)
        if not isinstance(value, Evaluation):
            return False
        error = value.outputs - model.predict(model.steps_to(model.centre + line))
        self._quiet = math.sqrt(error.dot(error))
        if self._quiet < NOISE_SHARE * miss and (value.outputs != model.residuals).any():
            return False
        believed = self._noise.at(model.best)
        if not (yield from self._measure(line, value, 0.1 * self._quiet)) > 2 * believed:
            return False
        self._quiet, self._mark = math.inf, math.inf
        return True

    def hides_all_gain(self, level: float) -> Steps[bool]:
        """Count a turn under noise. After many points with no clear gain, check the level and give up."""
        model = self._model
        self._idle, self._counted = self._idle + max(model.taken - self._counted, 1), model.taken
        if model.best < self._mark - 2 * level:
            self._mark, self._idle = model.best, 0
        patience = FAINT_PATIENCE * (model.n + 2)
        if level > FAINT * self._first:
            patience += MORE_PATIENCE * (min(model.n, FEW_VARIABLES) + 2)
        if self._idle <= patience:
            return False
        self._idle, line = 0, self._line(model.radius)
        return (
            self._noise.given
            or (yield from self._measure(line, (yield from self._value_at(line)))) > level / 5
        )

    def _measure(self, line: Array, ahead: float, least: float = 0.0) -> Steps[float]:
        """Learn the noise's level from a second difference, given the value at the end of `line`."""
        model = self._model
        x, residuals, box = model.centre, model.residuals, model.box[:2]
        for _ in range(MOST_WIDENINGS):  # rounded residuals stay the same for a while
            if not isinstance(ahead, Evaluation) or (ahead.outputs != residuals).any():
                break
            line = inwards(x, WIDENING * line, *box)
            ahead = yield from self._value_at(line)
        else:
            return 0.0
        between = yield from self._value_at(line / (1 + BEHIND))
        if not (isinstance(ahead, Evaluation) and isinstance(between, Evaluation)):
            return self._noise.at(model.best)
        errors = (between.outputs - residuals - (ahead.outputs - residuals) / (1 + BEHIND)) / math.sqrt(1.5)
        if (is_still := ahead.outputs == residuals).mean() > 0.5:  # those are rounded like the rest
            errors[is_still] = np.median(np.abs(errors[~is_still]))
        return self._floor.learn(errors) if np.linalg.norm(errors) >= least else 0.0

    def _value_at(self, move: Array) -> Steps[float]:
        """With inf for a penalty."""
        value = yield self._model.centre + move
        return value if self._model.is_informative(value) else math.inf

    def _line(self, distance: float) -> Array:
        model = self._model
        line = LINE * distance / math.sqrt(model.n) * oblique(model.n) * model.axes
        return inwards(model.centre, line, *model.box[:2])
