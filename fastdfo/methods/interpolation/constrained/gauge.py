"""The noise in f and the constraints, measured on a line."""

import numpy as np

from fastdfo.methods.domain.space import Space
from fastdfo.methods.estimate.output_noise import Noise, line_within
from fastdfo.methods.interpolation.constrained.models import Models
from fastdfo.methods.interpolation.watch import LINE, Gauge
from fastdfo.methods.merit.exact_penalty import ExactPenalty
from fastdfo.protocol import Steps
from fastdfo.protocol.batches import Array


class OutputGauge(Gauge):
    """Each output's error counts as it does in the merit."""

    def __init__(self, space: Space, noise: Noise, models: Models, merit: ExactPenalty) -> None:
        self._space, self._noise, self._models, self._merit = space, noise, models, merit
        self._mark, self._first = models.outputs[0].copy(), merit.spread(models.sizes)
        self.errors = np.zeros(models.sizes.size)  # of the last step

    @property
    def is_given(self) -> bool:
        return False  # the user's word is on f alone

    def believed(self) -> float:
        return self._merit.spread(self._noise.levels(self._models.outputs[0]))

    def rounding(self) -> float:
        return 1000 * self._merit.spread(self._models.roundings)

    def short_step_error(self, error: float) -> Steps[float]:
        models, outputs, errors = self._models, self._models.outputs[0], self.errors
        models.refit()
        point = models.centre + line_within(self._space, models.centre, 0.1 * LINE * models.axes)
        if (found := (yield from self._space.evaluate(point))) is None:
            return 0.0
        expected = models.rises_at(models.steps_to(point))
        return self._merit.spread(
            np.where(found == outputs, errors, found - outputs - expected) * (errors != 0)
        )

    def measure(self) -> Steps[float]:
        models, outputs = self._models, self._models.outputs[0]
        span = line_within(self._space, models.centre, LINE * models.axes)
        varying = np.ptp(models.outputs, axis=0) > 0
        yield from self._noise.measure(self._space, models.centre, outputs, span, varying, models.roundings)
        return self.believed()

    def has_fallen(self, by: float) -> bool:
        outputs = self._models.outputs[0]
        if has_fallen := self._merit.of(outputs) < self._merit.of(self._mark) - by:
            self._mark = outputs.copy()
        return has_fallen

    def first_size(self) -> float:
        return self._first

    def values(self) -> tuple[Array, float]:
        return self._models.outputs[:, 0], self._models.outputs.item(0)
