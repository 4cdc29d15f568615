"""What noise of a known level means for the models, and for the size of their region."""

import math

import numpy as np

from fastdfo.methods.estimate.noise import NoiseLevel
from fastdfo.methods.interpolation.loop import VISIBLE
from fastdfo.methods.interpolation.residuals.model import FitModel
from fastdfo.protocol.batches import Array

SETTLING = 4  # fits
MOST_NOISE = 100.0  # over the quadratic terms
INERTIA = 0.1  # degrees of freedom
BENT, HIDDEN = 10.0, 3.0  # in scatters: the quadratic terms that are wanted, and a slope that is too small
MOST_CHANGE = 3.0  # of the residuals' length
WIDENING = 1.2


class NoiseFloor:
    """`noise` is the level in the cost. The scatter is the length of the noise in the vector of residuals."""

    def __init__(self, model: FitModel, noise: NoiseLevel) -> None:
        self.noise, self._model = noise, model
        self.least_radius = 0.0  # below which the models would show mostly noise
        self._share = model.residuals.size**-0.5  # of the scatter that lies along the cost's gradient
        self._curving = math.inf  # the size of the quadratic terms, at a radius of 1

    def scatter(self) -> float:
        model = self._model
        if not (level := self.noise.at(model.best) / self._share):
            return 0.0
        return level / (float(np.linalg.norm(model.loss.derivatives(model.residuals)[0])) + math.sqrt(level))

    def learn(self, errors: Array) -> float:
        """Take a draw of the noise in each residual. Returns the level in the cost."""
        model, scatter, level = self._model, float(np.linalg.norm(errors)), 0.0
        if scatter > model.rounding():
            pull = model.loss.derivatives(model.residuals)[0]
            level = float(np.linalg.norm(pull * errors)) + scatter * scatter / math.sqrt(errors.size)
            self._share = level / scatter / (float(np.linalg.norm(pull)) + scatter)
        self.noise.learn(model.best, level)
        for _ in range(SETTLING):  # some of what was taken for curvature was noise
            self.refit()
        return level

    def refit(self) -> None:
        """Fit the model through the noise, and revise the curving and the least radius."""
        model, scatter = self._model, self.scatter()
        if not scatter:
            self.least_radius = 0.0
            return model.refit()
        square = model.radius * model.radius + 1e-300
        model.refit(min(scatter / (self._curving * square + 1e-300), MOST_NOISE) ** 2)
        if 0 < (variance := self._variance_of_curving(scatter)) < math.inf:
            self._curving = math.sqrt(variance) / square
        # The best slopes come from where the curvature starts to show, unless the residuals are straight.
        bent, slope = math.sqrt(BENT * scatter / self._curving), model.slope() / model.radius + 1e-300
        least, most = (
            VISIBLE * scatter / slope,
            (VISIBLE * scatter + MOST_CHANGE * math.sqrt(2 * model.best)) / slope,
        )
        self.least_radius = min(max(bent, least), most)

    def _variance_of_curving(self, scatter: float) -> float:
        """The energy that the fit gave to curvature and not to noise, over its degrees of freedom."""
        model = self._model
        count, nugget = len(model.rises), model.nugget
        if count <= model.n:
            return 0.0
        expected = model.interpolate(np.eye(count))[1]
        weights = expected.dot(model.rises)
        through_noise = np.vdot(weights, weights) + np.square(weights.sum(axis=0)).sum()  # the centre's too
        energy = max(np.vdot(weights, model.rises) - nugget * through_noise, 0.0)
        freedom = max(count - model.n - nugget * (expected.trace() + expected.sum()), 0.0)
        believed = scatter * scatter / nugget if self._curving < math.inf and nugget else 0.0
        return float((energy + INERTIA * believed) / (freedom + INERTIA))

    def widen_hidden(self) -> None:
        """Widen the region along each variable whose effect is lost in the noise."""
        model = self._model
        visible = HIDDEN * self.scatter() * math.sqrt(model.count / model.n)
        widest = np.minimum(model.box[1] - model.box[0], max(1.0, np.abs(model.centre).max()))
        is_hidden = (np.linalg.norm(model.slopes, axis=1) < visible) & (model.radius * model.axes < widest)
        model.stretch(np.where(is_hidden, WIDENING, 1.0))
