"""Going on where noise hid all gain: the region may have been too narrow, or the sample too small."""

import numpy as np

from fastdfo.methods.interpolation.loop import VISIBLE
from fastdfo.methods.interpolation.value.model import Model
from fastdfo.methods.interpolation.value.start import new_model
from fastdfo.protocol import Problem, Steps
from fastdfo.protocol.batches import Array, Probes

WIDENING = 4.0
FARTHEST = 10.0  # times the size of x, or 1
MOST_WIDENINGS = 20
MOST_POINTS_PER_VARIABLE = 24


def look_further(problem: Problem, model: Model, may_probe: bool) -> Steps[Model]:
    """A model on new scales if f falls farther out. Otherwise the same, to average over a wider region."""
    if may_probe and (rescaled := (yield from _rescaled_model(problem, model))) is not None:
        return rescaled
    model.make_room(min(2 * model.count, MOST_POINTS_PER_VARIABLE * model.n))
    model.radius *= WIDENING
    return model


def _rescaled_model(problem: Problem, old: Model) -> Steps[Model | None]:
    """Probe each variable each way, ever wider until f changes. If it fell, a model on those scales."""
    x, value, level = old.centre, old.best, old.noise.at(old.best)
    farthest = FARTHEST * max(1.0, float(np.abs(x).max()))
    widths = old.radius * np.linalg.norm(old.frame[0], axis=0)
    moves = np.outer([-1, 1], widths)
    coordinates, values = np.tile(x, (2, 1)), np.full((2, x.size), value)
    for _ in range(MOST_WIDENINGS):
        moves *= WIDENING
        wider = np.clip(x + moves, problem.lower, problem.upper)
        new = (np.abs(values - value) < VISIBLE * level) & (np.abs(moves) < farthest) & (wider != coordinates)
        coordinates[new] = wider[new]
        values[new] = yield Probes(x, new.nonzero()[1], wider[new])
    joint = _lowest_on_parabolas(x, coordinates, values - value)
    joint_value = yield joint
    if not min(values.min(), joint_value) < value - level:
        return None
    model = new_model(problem, x, value, np.maximum(np.abs(coordinates - x).max(axis=0), widths), old.noise)
    for side, i in zip(*np.nonzero((values < np.inf) & (values != value)), strict=True):
        point = x.copy()
        point[i] = coordinates[side, i]
        model.add(point, float(values[side, i]))
    if joint_value < np.inf:
        model.add(joint, joint_value)
    return model


def _lowest_on_parabolas(x: Array, coordinates: Array, rises: Array) -> Array:
    """Each variable where it is lowest between its two probes. Gains that noise hides singly may add up."""
    (a, b), (slope_a, slope_b) = coordinates - x, rises / (coordinates - x)
    half_curvature = (slope_b - slope_a) / (b - a)
    lowest = x + 0.5 * (a - slope_a / half_curvature)
    return np.where((half_curvature > 0) & np.isfinite(lowest), np.clip(lowest, *coordinates), x)
