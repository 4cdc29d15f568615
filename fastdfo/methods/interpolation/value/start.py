"""The first sample of the `quadratic` method."""

import math

import numpy as np

from fastdfo.methods.estimate.finite_start import CLIFF, MOST_RESTARTS, find_finite_start
from fastdfo.methods.estimate.noise import NoiseLevel
from fastdfo.methods.estimate.scales import size_floors, sizes_at
from fastdfo.methods.interpolation.value.model import Model
from fastdfo.methods.interpolation.value.probes import first_moves, probe
from fastdfo.protocol import Problem, Steps
from fastdfo.protocol.batches import Array

FIRST_RADIUS, FIRST_RADIUS_IN_A_BOX = 2.0, 4.0  # in scales


def first_model(problem: Problem, value: float, noise: NoiseLevel) -> Steps[Model | None]:
    """A model on x0, whose value is given, n probes and any known points. None if f shows no slope."""
    x = problem.x0
    for restart in range(MOST_RESTARTS + 1):
        sizes = sizes_at(problem, x)
        if value < math.inf:
            noise.report(value)
            moves = first_moves(problem, x, sizes)
            if (model := _model_of_known(problem, x, value, moves, noise)) is not None:
                return model
            probes, values, scales = yield from probe(problem, x, value, moves)
            lowest = float(values.min(initial=math.inf))
            if value - lowest > CLIFF * abs(lowest) > 0 and restart < MOST_RESTARTS:
                x, value = probes[values.argmin()], lowest  # x was on a penalty
                continue
            if np.count_nonzero(values != value):
                model = new_model(problem, x, value, scales, noise)
                for point, found in zip(probes, values.tolist(), strict=True):
                    model.add(point, found)
                _add_known(model, problem)
                return model
        x, lower = yield from find_finite_start(problem, x, value, sizes)
        if not lower < value:
            break
        value = lower
    return None


def new_model(problem: Problem, x: Array, value: float, moves: Array, noise: NoiseLevel) -> Model:
    scales = np.maximum(np.abs(moves), 1e-300)
    floors = size_floors(np.maximum(scales, np.abs(x)))
    boxed = (problem.upper - problem.lower).max() < math.inf
    radius = 1.0 if problem.initial_radius else FIRST_RADIUS_IN_A_BOX if boxed else FIRST_RADIUS
    model = Model(problem.pick, scales, radius, np.array([problem.lower, problem.upper, floors]), noise)
    model.add(x, value)
    return model


def _add_known(model: Model, problem: Problem) -> None:
    """Fill the sample with the nearest known points that are neither in it nor failures."""
    if problem.known is None:
        return
    points, values = problem.known
    rises = values - model.best
    usable = rises <= CLIFF * (abs(model.best) + np.quantile(rises[rises < math.inf], 0.25, method="higher"))
    points, values = points[usable], values[usable]
    seen = {point.tobytes() for point in model.points}
    for k in np.argsort((model.steps_to(points) ** 2).sum(axis=1), kind="stable"):
        if not model.room:
            break
        if points[k].tobytes() not in seen:
            seen.add(points[k].tobytes())
            model.add(points[k], float(values[k]))


def _model_of_known(
    problem: Problem, x: Array, value: float, moves: Array, noise: NoiseLevel
) -> Model | None:
    """A model that needs no probes, if the known points span the space and are no farther than those."""
    if problem.known is None:
        return None
    model = new_model(problem, x, value, moves, noise)
    _add_known(model, problem)
    steps = model.steps_to(model.points)
    distances = np.sort(np.sqrt((steps * steps).sum(axis=1)))
    if model.count < 2 * x.size + 1 or not 0 < distances[x.size] < 1 or not distances[-1] < math.inf:
        return None
    spans = np.linalg.svd(steps, compute_uv=False)
    if spans[-1] < 1e-6 * spans[0]:
        return None
    model.radius *= distances[x.size]
    return model
