"""The noise in the residuals. All of them speak at once, so two evaluations measure it."""

import math

import numpy as np

from fastdfo.methods.estimate.noise import inwards, oblique
from fastdfo.methods.interpolation.residuals.model import FitModel
from fastdfo.methods.interpolation.residuals.noise_floor import NoiseFloor
from fastdfo.methods.interpolation.watch import BestGauge
from fastdfo.protocol import Evaluation, Steps
from fastdfo.protocol.batches import Array

LINE = 0.002  # in radii: the distance at which noise is sought
BEHIND = 1.37  # uneven, so that the line cannot keep step with a grid
WIDENING, MOST_WIDENINGS = 10.0, 9


class ResidualGauge(BestGauge):
    """An error is the length of a vector of residuals."""

    faint = 1e-7

    def __init__(self, model: FitModel, floor: NoiseFloor) -> None:
        super().__init__(lambda: model.best)
        self._model, self._floor = model, floor
        self._short_step: tuple[int, Array, float] | None = None  # the count of points then, it and its value

    @property
    def is_given(self) -> bool:
        return self._floor.noise.given

    def believed(self) -> float:
        return self._floor.scatter()

    def rounding(self) -> float:
        return self._model.rounding()

    def short_step_error(self, error: float) -> Steps[float]:
        model, line = self._model, self._line()
        self._floor.refit()
        value = yield from self._value_at(line)
        self._short_step = model.taken, line, value
        if not isinstance(value, Evaluation):
            return 0.0
        if (value.outputs == model.residuals).all():
            return error
        return float(np.linalg.norm(value.outputs - model.predict(model.steps_to(model.centre + line))))

    def measure(self) -> Steps[float]:
        """From a second difference, of which a short step just taken is half."""
        model, last, self._short_step = self._model, self._short_step, None
        x, residuals, box = model.centre, model.residuals, model.box[:2]
        if last is not None and last[0] == model.taken:
            line, ahead = last[1:]
        else:
            ahead = yield from self._value_at(line := self._line())
        for _ in range(MOST_WIDENINGS):  # rounded residuals stay the same for a while
            if not isinstance(ahead, Evaluation) or (ahead.outputs != residuals).any():
                break
            line = inwards(x, WIDENING * line, *box)
            ahead = yield from self._value_at(line)
        else:
            return 0.0
        between = yield from self._value_at(line / (1 + BEHIND))
        if not (isinstance(ahead, Evaluation) and isinstance(between, Evaluation)):
            return self.believed()
        errors = (between.outputs - residuals - (ahead.outputs - residuals) / (1 + BEHIND)) / math.sqrt(1.5)
        if (is_still := ahead.outputs == residuals).mean() > 0.5:  # those are rounded like the rest
            errors[is_still] = np.median(np.abs(errors[~is_still]))
        self._floor.learn(errors)
        return self.believed()

    def values(self) -> tuple[Array, float]:
        return self._model.costs, self._model.best

    def _value_at(self, move: Array) -> Steps[float]:
        """With inf for a sentinel value."""
        value = yield self._model.centre + move
        return value if self._model.is_informative(value) else math.inf

    def _line(self) -> Array:
        model = self._model
        line = LINE * model.radius / math.sqrt(model.n) * oblique(model.n) * model.axes
        return inwards(model.centre, line, *model.box[:2])
