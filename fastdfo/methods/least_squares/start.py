"""The first sample of a dense fit, and the scale of each variable."""

import math

import numpy as np

from fastdfo.methods.least_squares.answers import Seen, on_costs
from fastdfo.methods.least_squares.model import FitModel
from fastdfo.methods.least_squares.problem import FitProblem
from fastdfo.methods.least_squares.T import T
from fastdfo.methods.sensing.foothold import CLIFF, MOST_RESTARTS, find_foothold
from fastdfo.methods.sensing.noise import NoiseLevel, inwards
from fastdfo.protocol import Evaluation, Steps
from fastdfo.protocol.batches import Array, Probes

FIRST_PROBE, FIRST_PROBE_IN_NOISE = 0.01, 0.1  # of each variable's size
MOST_RAISE = 10.0
# A probe's effect is the change in the residuals, over their length.
NO_EFFECT, TOO_MUCH_EFFECT = 1e-8, 100.0
WIDENING = 1e3
MOST_RETRIES = 8


def first_model(
    problem: FitProblem, x: Array, value: float, noise: NoiseLevel, seen: Seen
) -> Steps[FitModel | None]:
    """A model on x, n probes and the nearest points of `seen`. None if the residuals show no slope."""
    for restart in range(MOST_RESTARTS + 1):
        sizes = _sizes(problem, x)
        if isinstance(value, Evaluation):
            if (model := _model_of_seen(problem, sizes, x, value, noise, seen)) is not None:
                return model
            share = problem.initial_radius or (FIRST_PROBE_IN_NOISE if noise.at(value) else T.probe)
            moves, values, effects = yield from _probe(problem, x, value, share * sizes)
            probes, lowest = x + np.diag(moves), int(np.argmin(values))
            if value > CLIFF * values[lowest] > 0 and restart < MOST_RESTARTS:
                x, value = probes[lowest], values[lowest]  # x was on a penalty
                continue
            if effects.any() or not value:
                scales = _scales(problem, np.abs(moves) / share, effects / share)
                model = FitModel(problem, scales, x, value, noise)
                for point, found in zip(probes, values, strict=True):
                    if isinstance(found, Evaluation):
                        model.take(point, found)
                _add_nearest(model, seen)
                return model
        tried: Seen = []
        if not (yield from on_costs(find_foothold(problem, x, value, np.abs(sizes)), tried))[1] < value:
            break
        x, value = min(tried, key=lambda pair: pair[1])
    return None


def _sizes(problem: FitProblem, x: Array) -> Array:
    """Each variable's own size and sign. One that is zero borrows the largest."""
    sizes = np.abs(x)
    if problem.scaled:
        sizes = np.ones(x.size)
    else:
        sizes[sizes < 1e-200] = max(1.0, sizes.max())
        if x.min() < 0 < x.max():  # Among both signs, a variable may be near zero by chance.
            sizes *= np.clip(np.sqrt(np.median(sizes) / sizes), 1.0, T.raise_)
        sizes = np.minimum(sizes, T.box * (problem.upper - problem.lower))
    return np.where(x < 0, -sizes, sizes)


def _probe(
    problem: FitProblem, x: Array, value: Evaluation, wanted: Array
) -> Steps[tuple[Array, list[float], Array]]:
    """Move each variable in turn. Widen an idle probe; turn and shorten one that fails or does too much.

    Returns the last moves, their values and their effects, which are inf and 0 for a failure or a penalty.
    """
    lower, upper, least = problem.lower, problem.upper, 1e-12 * np.abs(x)
    moves = inwards(x, np.copysign(np.maximum(np.abs(wanted), least), wanted), lower, upper, share=0.5)
    widest = 0.0 if problem.scaled else FIRST_PROBE * max(1.0, np.abs(x).max())
    length = math.sqrt(value.outputs.dot(value.outputs)) or math.inf
    values, effects = [math.inf] * x.size, np.full(x.size, math.inf)
    pending, has_failed = np.ones(x.size, bool), np.zeros(x.size, bool)
    for retry in range(MOST_RETRIES + 1):
        before, which = effects.copy(), pending.nonzero()[0]
        for i, found in zip(which.tolist(), (yield Probes(x, which, (x + moves)[which])), strict=True):
            change = found.outputs - value.outputs if found < math.inf else np.array([math.inf])
            values[i], effects[i] = found, math.sqrt(change.dot(change)) / length
        # A huge effect that falls just as the probe does is that of a straight line.
        is_straight = np.abs(before / effects - 10) < 1
        failed = pending & ~(effects <= TOO_MUCH_EFFECT) & ~is_straight
        has_failed |= failed
        wider = inwards(x, np.copysign(np.minimum(WIDENING * np.abs(moves), widest), moves), lower, upper)
        idle = (effects <= NO_EFFECT) & (np.abs(wider) > 10 * np.abs(moves)) & ~has_failed & (value > 0)
        if retry == MOST_RETRIES or not (failed | idle).any():
            break
        shorter = 0.1 * moves if retry or not value else np.where(effects < math.inf, 0.1 * moves, moves)
        turned = np.where((lower <= x - shorter) & (x - shorter <= upper), -shorter, 0.1 * moves)
        moves, pending = np.where(failed, turned, np.where(idle, wider, moves)), failed | idle
    effects[failed] = 0.0
    return moves, [math.inf if bad else found for bad, found in zip(failed, values, strict=True)], effects


def _scales(problem: FitProblem, sizes: Array, effects: Array) -> Array:
    """Between each variable's size, which the origin spoils, and the move that would cancel the residuals.

    The second is blind to origin and units, but far too long for a variable that matters little as yet.
    """
    felt = effects > 0
    if problem.scaled or problem.initial_radius or not felt.any():
        return np.maximum(sizes * (problem.initial_radius or 1.0), 1e-300)
    usual = float(np.median(effects[felt]))
    stretches = np.clip(np.where(felt, usual / effects, 1.0) ** T.col, 1 / T.lim, T.lim2 or T.lim)
    scales = T.r0 * sizes * stretches * min(max(1 / usual, T.y), T.most_first) ** T.first
    return np.clip(scales, 1e-300, T.box2 * (problem.upper - problem.lower))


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
    problem: FitProblem, sizes: Array, x: Array, value: Evaluation, noise: NoiseLevel, seen: Seen
) -> FitModel | None:
    """A model that needs no probes, if the points span the space and are within the variables' sizes."""
    if len(seen) <= x.size:
        return None
    model = FitModel(problem, np.maximum(np.abs(sizes), 1e-300), x, value, noise)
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
