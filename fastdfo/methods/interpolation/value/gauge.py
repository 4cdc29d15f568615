"""The noise in one value, measured on a line."""

import math

from fastdfo.methods.estimate.noise import inwards, measure_noise, oblique
from fastdfo.methods.interpolation.value.model import Model
from fastdfo.methods.interpolation.watch import LINE, BestGauge
from fastdfo.protocol import Steps
from fastdfo.protocol.batches import Array
from fastdfo.protocol.evaluation import ROUNDING


class ValueGauge(BestGauge):
    def __init__(self, model: Model) -> None:
        super().__init__(lambda: model.best)
        self._model = model

    @property
    def is_given(self) -> bool:
        return self._model.noise.given

    def believed(self) -> float:
        return self._model.noise.at(self._model.best)

    def rounding(self) -> float:
        return 1000 * ROUNDING * abs(self._model.best)

    def short_step_error(self, error: float) -> Steps[float]:
        model = self._model
        model.fit()
        point = model.centre + self._span(0.1 * LINE)
        step = model.steps_to(point)
        expected = step.dot(model.g) + 0.5 * step.dot(model.H).dot(step)
        value = yield point
        return (
            error if value == model.best else abs(value - model.best - expected) if value < math.inf else 0.0
        )

    def measure(self) -> Steps[float]:
        model = self._model
        level = yield from measure_noise(model.centre, model.best, self._span(LINE), *model.box[:2])
        model.noise.learn(model.best, level)
        return level

    def values(self) -> tuple[Array, float]:
        return self._model.values, self._model.best

    def _span(self, length: float) -> Array:
        model = self._model
        span = length * model.radius / math.sqrt(model.n) * oblique(model.n).dot(model.frame[0])
        return inwards(model.centre, span, *model.box[:2]) if model.is_bounded else span
