"""The first sample of a dense fit, and the scale of each variable."""

import math
from statistics import median

import numpy as np

from fastdfo.methods.estimate.finite_start import CLIFF, MOST_RESTARTS, find_finite_start
from fastdfo.methods.estimate.instalments import in_instalments
from fastdfo.methods.estimate.noise import NoiseLevel, inwards
from fastdfo.methods.estimate.probes import Prober
from fastdfo.methods.interpolation.residuals.answers import Seen, on_costs
from fastdfo.methods.interpolation.residuals.model import FitModel
from fastdfo.methods.interpolation.residuals.side_steps import SideSteps
from fastdfo.protocol import Evaluation, Problem, Steps
from fastdfo.protocol.batches import Array, Indices, Mask, Probes

FIRST_PROBE, FIRST_PROBE_IN_NOISE = 0.02, 0.1  # of each variable's size
MOST_RAISE = 3.0
EVENING, MOST_STRETCH = 0.8, 10.0  # how far the scales go from the sizes towards equal effects
LEEWAY, MOST_STRETCH_FROM_ZERO = 2.0, 1e4
WANTED_EFFECT, LEAST_RADIUS, MOST_RADIUS = 1.4, 0.7, 700.0  # across the first region


def first_model(
    problem: Problem, x: Array, value: float, noise: NoiseLevel, seen: Seen
) -> Steps[FitModel | None]:
    """A model on x, n probes and the nearest points of `seen`. None if the residuals show no slope."""
    for restart in range(MOST_RESTARTS + 1):
        sizes = _sizes(problem, x)
        if isinstance(value, Evaluation):
            if (model := _model_of_seen(problem, sizes, x, value, seen)) is not None:
                return model
            share = problem.initial_radius or (FIRST_PROBE_IN_NOISE if noise.at(value) else FIRST_PROBE)
            moves, values, effects = yield from _ResidualProber(problem, x, value, share * sizes).probe(seen)
            probes, lowest = x + np.diag(moves), int(np.argmin(values))
            if value > CLIFF * values[lowest] > 0 and restart < MOST_RESTARTS:
                x, value = probes[lowest], values[lowest]  # x was on a penalty
                continue
            if effects.any() or not value:
                scales = _scales(problem, x, np.abs(moves) / share, effects / share)
                model = FitModel(problem, scales, x, value)
                for point, found in zip(probes, values, strict=True):
                    if isinstance(found, Evaluation):
                        model.take(point, found)
                _add_nearest(model, seen)
                return model
        tried: Seen = []
        if not (yield from on_costs(find_finite_start(problem, x, value, np.abs(sizes)), tried))[1] < value:
            break
        x, value = tried[-1]
    return None


def _sizes(problem: Problem, x: Array) -> Array:
    """Each variable's own size and sign. One that is zero borrows the largest."""
    sizes = np.abs(x)
    if problem.scaled:
        sizes = np.ones(x.size)
    else:
        sizes[sizes < 1e-200] = max(1.0, sizes.max())
        if x.min() < 0 < x.max():  # Among both signs, a variable may be near zero by chance.
            sizes *= np.clip(np.sqrt(median(sizes.tolist()) / sizes), 1.0, MOST_RAISE)
        sizes = np.minimum(sizes, problem.upper - problem.lower)
    return np.where(x < 0, -sizes, sizes)


class _ResidualProber(Prober):
    no_effect, too_much = 1e-8, 100.0

    def __init__(self, problem: Problem, x: Array, value: Evaluation, wanted: Array) -> None:
        lengths, box = np.maximum(np.abs(wanted), 1e-12 * np.abs(x)), (problem.lower, problem.upper)
        widest = 0.0 if problem.scaled or not value else FIRST_PROBE * max(1.0, np.abs(x).max())
        super().__init__(x, box, inwards(x, np.copysign(lengths, wanted), *box, share=0.5), widest)
        self._problem, self._value, self.values = problem, value, [math.inf] * x.size

    def probe(self, seen: Seen) -> Steps[tuple[Array, list[float], Array]]:
        """The last moves, their values and their effects, which are inf and 0 for a useless probe."""
        x, pending = self.x, np.ones(self.x.size, bool)
        for point, earlier in seen:  # one that differs in a single variable, by about as much, will do
            (moved,) = (point != x).nonzero()
            if moved.size == 1 and 0.1 < abs((point - x)[i := moved[0]] / self.moves[i]) < 10:
                self.moves[i], self.values[i], self.effects[i] = (
                    point[i] - x[i],
                    earlier,
                    _effect(earlier, self._value),
                )
                pending[i] = not self.no_effect < self.effects[i] <= self.too_much
        yield from self.run(pending)
        values = [math.inf if bad else found for bad, found in zip(self.failed, self.values, strict=True)]
        return self.moves, values, np.where(self.failed, 0.0, self.effects)

    def ask(self, which: Indices, retry: int) -> Steps[Array]:
        problem, effects = self._problem, self.effects.copy()
        probes = Probes(self.x, which, (self.x + self.moves)[which])
        if retry:
            answers = yield probes
        else:
            aside = SideSteps(problem, self._value, np.abs(_sizes(problem, self.x)))
            answers = yield from in_instalments(probes, problem.batch_size, aside.take)
        for i, found in zip(which.tolist(), answers, strict=True):
            self.values[i], effects[i] = found, _effect(found, self._value)
        return effects

    def shortens(self, retry: int) -> Mask | bool:
        return bool(retry or not self._value) or self.effects < math.inf

    def is_only_steep(self, before: Array, retry: int) -> Mask:
        """Models of residuals want probes over which those are straight, so the effect must fall in step."""
        return np.abs(before / self.effects - 10) < 1


def _effect(found: float, value: Evaluation) -> float:
    if not isinstance(found, Evaluation):
        return math.inf
    change = found.outputs - value.outputs
    return math.sqrt(change.dot(change) / (value.outputs.dot(value.outputs) or math.inf))


def _scales(problem: Problem, x: Array, sizes: Array, effects: Array) -> Array:
    """Between each variable's size, which the origin spoils, and the move that would cancel the residuals.

    The second is blind to origin and units, but far too long for a variable that matters little as yet.
    """
    felt = effects > 0
    if problem.scaled or problem.initial_radius or not felt.any():
        return np.maximum(sizes * (problem.initial_radius or 1.0), 1e-300)
    ratios = np.where(felt, median(effects[felt].tolist()) / effects, 1.0)
    stretches = np.clip(ratios**EVENING, 1 / MOST_STRETCH, MOST_STRETCH)
    # A variable that starts at zero has no size of its own, and may be in any unit.
    if not x.all():
        equal = np.clip(ratios, 1 / MOST_STRETCH_FROM_ZERO, MOST_STRETCH_FROM_ZERO)
        np.copyto(stretches, np.clip(stretches, equal / LEEWAY, equal * LEEWAY), where=x == 0)
    stretches *= min(max(WANTED_EFFECT / _typical(effects * stretches), LEAST_RADIUS), MOST_RADIUS)
    if x.min() > 0 or x.max() < 0:  # zero may then be the edge of a model's domain, or a pole
        stretches = np.minimum(stretches, max(1.0, 1 / _typical(effects)))
    return np.clip(sizes * stretches, 1e-300, problem.upper - problem.lower)


def _typical(effects: Array) -> float:
    return math.sqrt(effects.dot(effects) / effects.size) + 1e-300


def _add_nearest(model: FitModel, seen: Seen) -> None:
    """Fill the sample with the nearest points that are neither in it nor penalties."""
    if not seen:
        return
    usual = model.best + np.quantile([value for _, value in seen], 0.25)
    present = {point.tobytes() for point in model.points}
    distances = np.square(model.steps_to(np.array([x for x, _ in seen]))).sum(axis=1)
    for k in np.argsort(distances, kind="stable").tolist():
        x, value = seen[k]
        if model.count < model.capacity and value <= CLIFF * usual and x.tobytes() not in present:
            present.add(x.tobytes())
            model.take(x, value)


def _model_of_seen(
    problem: Problem, sizes: Array, x: Array, value: Evaluation, seen: Seen
) -> FitModel | None:
    """A model that needs no probes, if the points span the space and are within the variables' sizes."""
    if len(seen) <= x.size:
        return None
    model = FitModel(problem, np.maximum(np.abs(sizes), 1e-300), x, value)
    _add_nearest(model, seen)
    steps = model.steps_to(model.points[1:])
    distances = np.linalg.norm(steps, axis=1)
    if len(steps) < x.size or not 0 < distances.min() <= distances.max() < math.inf:
        return None
    spans, radius = (
        np.linalg.svd(steps / distances[:, None], compute_uv=False),
        np.sort(distances)[x.size - 1],
    )
    if spans[-1] < 1e-3 * spans[0] or radius > 1:
        return None
    model.radius = min(10 * radius, 1.0)
    return model
