"""Noticing noise in the residuals. All of them speak at once, so two evaluations measure it."""

import math

import numpy as np

from fastdfo.methods.least_squares.model import FitModel
from fastdfo.methods.least_squares.T import T
from fastdfo.methods.sensing.noise import ROUNDING, inwards, oblique
from fastdfo.methods.trust_region.watch import NOISE_SHARE
from fastdfo.protocol import Evaluation, Steps
from fastdfo.protocol.batches import Array

LINE = 0.002  # in radii: the distance at which noise is sought
BEHIND = 1.37  # uneven, so that the line cannot keep step with a grid
WIDENING, MOST_WIDENINGS = 10.0, 9
FAINT = 1e-7  # of the first cost
PATIENCE, FAINT_PATIENCE = 10, 3  # times n + 2 points


class ResidualWatch:
    """The models of smooth residuals miss by the square of the step, and noise does not fall."""

    def __init__(self, model: FitModel) -> None:
        self.idle = 0  # points since the cost last fell by more than the noise
        self._model, self._mark, self._first = model, model.best, model.best
        self._steps: list[tuple[float, float]] = []  # lengths, longest first, and the misses there
        self._quiet = math.inf  # the miss of a very short step that showed no noise

    def suspects(self, distance: float, miss: float) -> bool:
        """Note how far the residuals were from their models. Returns whether that is much for such a step."""
        model, steps = self._model, self._steps
        while steps and steps[-1][0] < distance:
            steps.pop()
        longer = next((step for step in reversed(steps) if step[0] > T.shorter * distance), None)
        steps.append((distance, miss))
        is_stubborn = longer is not None and miss > longer[1] * (distance / longer[0]) ** T.power
        is_new = 5 * model.scatter() + 1000 * ROUNDING * math.sqrt(model.best) < miss < 10 * self._quiet
        return (is_stubborn or (T.eager > 0 and self._quiet == math.inf)) and is_new and not model.noise.given

    def investigate(self, miss: float) -> Steps[bool]:
        """Try a very short step, and measure the noise if the models miss that too. Says whether it rose."""
        model, line = self._model, self._line()
        model.fit()
        value = yield model.centre + line
        if not isinstance(value, Evaluation):
            return False
        error = value.outputs - model.predict(model.steps_to(model.centre + line))
        self._quiet = math.sqrt(error.dot(error))
        if self._quiet < NOISE_SHARE * miss and (value.outputs != model.residuals).any():
            return False
        believed = model.noise.at(model.best)
        if not (yield from self._measure(line, value)) > 2 * believed:
            return False
        self._quiet = math.inf
        model.settle_noise()
        return True

    def hides_all_gain(self, level: float, count: int) -> Steps[bool]:
        """Count some points under noise. After many with no clear gain, check the level and give up."""
        model = self._model
        self.idle += count
        if model.best < self._mark - 2 * level:
            self._mark, self.idle = model.best, 0
        if self.idle <= (T.patience if level > FAINT * self._first else FAINT_PATIENCE) * (model.n + 2):
            return False
        self.idle, line = 0, self._line()
        return model.noise.given or (yield from self._measure(line, (yield model.centre + line))) > level / 5

    def _measure(self, line: Array, ahead: float) -> Steps[float]:
        """Learn the noise's level from a second difference, given the value at the end of `line`."""
        model = self._model
        x, residuals, box = model.centre, model.residuals, model.box[:2]
        for _ in range(MOST_WIDENINGS):  # rounded residuals stay the same for a while
            if not isinstance(ahead, Evaluation) or (ahead.outputs != residuals).any():
                break
            line = inwards(x, WIDENING * line, *box)
            ahead = yield x + line
        else:
            return 0.0
        between = yield x + line / (1 + BEHIND)
        if not (isinstance(ahead, Evaluation) and isinstance(between, Evaluation)):
            return model.noise.at(model.best)
        errors = (between.outputs - residuals - (ahead.outputs - residuals) / (1 + BEHIND)) / math.sqrt(1.5)
        if (is_still := ahead.outputs == residuals).mean() > 0.5:  # those are rounded like the rest
            errors[is_still] = np.median(np.abs(errors[~is_still]))
        return model.learn_noise(errors)

    def _line(self) -> Array:
        model = self._model
        line = LINE * model.radius / math.sqrt(model.n) * oblique(model.n) * model.axes
        return inwards(model.centre, line, *model.box[:2])
