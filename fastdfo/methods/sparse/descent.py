"""The trust-region iteration of a sparse fit."""

import math

import numpy as np

from fastdfo.methods.sparse.differences import Differences
from fastdfo.methods.sparse.ending import is_stationary, is_worth_trying, vague_rows_matter
from fastdfo.methods.sparse.model import Model
from fastdfo.methods.sparse.step import Quadratic
from fastdfo.protocol import ITERATION, Evaluation, Steps
from fastdfo.protocol.batches import Array, Points
from fastdfo.protocol.status import Status

_FIRST_RADIUS = 100.0  # times the norm of the residuals
_POOR, _FAIR, _GOOD = 0.25, 0.5, 0.75  # shares of the gain that was foreseen
_MOST_SURPRISE = 0.15
_SLOW = 0.8  # where a step leaves this share of the cost, the residuals' bends matter (Fletcher and Xu, 1987)
_MOST_CORRECTION = 0.75  # of a step's length


class Descent:
    """Steps on carried slopes cost one evaluation, so they go on for as long as they go well."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._radius, self._damping, self._caution, self._with_bends = math.inf, 0.0, 1.0, False
        self._halved_at, self._steps_since = float(model.value), 0
        self._begun: Differences | None = None  # at the last point tried

    def run(self) -> Steps[Status]:
        model = self.model
        yield from model.measure()
        self._widen()
        while True:
            quadratic, step = self._propose()
            if is_worth_trying(model, step, quadratic.gain(step)):
                yield from self._try(quadratic, step)
                yield from self._measure_vague_rows_if_slow()
                yield ITERATION
            elif not model.fresh:
                yield from model.measure()
            elif not model.complete:
                if (yield from model.make_complete(vague_rows_matter(model))):
                    self._widen()
            elif is_stationary(model, quadratic):
                if quadratic.gain(step) > 1e-15 * model.value and (step := model.point(step) - model.x).any():
                    yield np.clip(model.x + step, model.problem.lower, model.problem.upper)
                return Status.NOISE_LIMIT if model.precision.noisy else Status.CONVERGED
            elif model.jacobian.vague.any() and (yield from model.make_complete(with_vague=True)):
                self._widen()
            elif (yield from model.measure_noise()):
                yield from model.measure()
                self._widen()
            else:
                return Status.STALLED

    def _widen(self) -> None:
        residuals = self.model.value.outputs
        self._radius = (
            _FIRST_RADIUS * math.sqrt(self.model.problem.merit.loss.weights(residuals) @ residuals**2)
            + 1e-300
        )

    def _propose(self) -> tuple[Quadratic, Array]:
        self._with_bends &= self.model.bends.directions is not None
        quadratic = self.model.quadratic(self._caution, self._with_bends)
        step, damping = quadratic.minimize_within(self._radius, self._damping)
        if self._with_bends and quadratic.equations.indefinite:
            self._with_bends = False
            return self._propose()
        self._damping = damping
        return quadratic, step

    def _try(self, quadratic: Quadratic, step: Array) -> Steps[None]:
        model, length, gain = self.model, math.sqrt(step @ step), quadratic.gain(step)
        curved = step
        if model.bends.directions is not None and not self._with_bends:
            correction = self._correction(quadratic, step, model.bends.foreseen(step / model.scales))
            curved = step + correction if np.linalg.norm(correction) < 0.5 * length else step
        x, value = yield from self._evaluate(curved)
        if not isinstance(value, Evaluation):
            self._radius = 0.3 * length
            return
        ratio = (model.value - value) / gain
        self._with_bends = value > _SLOW * model.value and (self._with_bends or ratio > 0)
        if ratio > 0:
            self._resize(length, ratio)
            return (yield from self._accept(x, value, ratio))
        errors = model.errors_at(x, value)
        vague = model.jacobian.vague
        if (
            vague.any()
            and model.problem.merit.loss.cost(value.outputs - errors * vague) < model.value - 0.1 * gain
        ):
            model.correct_vague_rows(x, value)
            self._radius = 0.7 * length
        elif not model.trusted:
            self._radius = min(self._radius, 2 * length)
            yield from model.measure()
        elif not (yield from self._try_corrected(quadratic, step, errors)):
            self._radius = length * max(0.5 / math.sqrt(1 - ratio / 2), 0.1)
            self._caution, model.trusted = min(4 * self._caution, 1.0), model.fresh

    def _correction(self, quadratic: Quadratic, step: Array, errors: Array) -> Array:
        """What to add to the step, if the residuals will be `errors` off their tangents."""
        return quadratic.tilted(self.model.tilt(errors)).minimize_damped(self._damping) - step

    def _try_corrected(self, quadratic: Quadratic, step: Array, errors: Array) -> Steps[bool]:
        """Follow the curved valley that a failed step showed, as far as the correction stays small."""
        model, length = self.model, math.sqrt(step @ step)
        correction = self._correction(quadratic, step, errors)
        share = min(1.0, _MOST_CORRECTION * length / (float(np.linalg.norm(correction)) + 1e-300))
        curved = share * step + share**2 * correction
        gain = model.value - model.problem.merit.loss.cost(model.tangent(curved) + share**2 * errors)
        if not (share > 0.1 and gain > _POOR * share * quadratic.gain(step)):
            return False
        x, value = yield from self._evaluate(curved)
        if not (isinstance(value, Evaluation) and value < model.value):
            return False
        self._radius = share * length
        yield from self._accept(x, value, (model.value - value) / gain)
        return True

    def _resize(self, length: float, ratio: float) -> None:
        if ratio > _GOOD:
            self._radius = max(self._radius, (4 if abs(ratio - 1) < 0.05 else 2) * length)
            self._caution = max(0.3 * self._caution, 1e-3)
        elif self.model.trusted:
            self._radius = 0.5 * length if ratio < _POOR else min(self._radius, 2 * length)

    def _accept(self, x: Array, value: Evaluation, ratio: float) -> Steps[None]:
        model = self.model
        fading = not model.trusted and (ratio < _FAIR or value > 0.9 * model.value)
        surprise = model.move_to(x, value)
        costs_no_round = self._begun is not None and self._begun.count >= model.jacobian.moves_needed()
        if fading or ratio < _POOR or surprise > _MOST_SURPRISE or costs_no_round:
            yield from model.measure(self._begun)

    def _evaluate(self, step: Array) -> Steps[tuple[Array, float]]:
        """Any other workers begin the differences there, in case the point is kept."""
        model, x = self.model, self.model.point(step)
        self._steps_since, self._begun = self._steps_since + 1, None
        others = min(model.problem.batch_size - 1, model.jacobian.moves_needed())
        if not others or model.precision.noisy:
            return x, (yield x)
        differences = model.precision.differences(x, model.value.outputs, model.sides_after(x))
        moves = differences.random_moves(others)
        value, *values = yield Points(np.vstack([x, differences.points(moves)]))
        if all(isinstance(each, Evaluation) for each in (value, *values)):
            differences.residuals, self._begun = value.outputs, differences
            differences.keep(moves, np.array([each.outputs for each in values]) - value.outputs)
        return x, value

    def _measure_vague_rows_if_slow(self) -> Steps[None]:
        """Once slow steps have cost a fair part of what the rows that were put off would, measure those."""
        model, jacobian = self.model, self.model.jacobian
        if model.value < 0.5 * self._halved_at:
            self._halved_at, self._steps_since = float(model.value), 0
        price = np.diff(jacobian.matrix.indptr)[jacobian.vague].max(initial=0)
        if price and self._steps_since > 3 + min(price / 30, 50) and vague_rows_matter(model):
            self._steps_since = 0
            yield from model.make_complete(with_vague=True)
            self._widen()
