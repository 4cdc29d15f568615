"""Finding a variable whose effect noise hid, because the trust region was too narrow for it."""

import numpy as np

from fastdfo.methods.quadratic.start import new_model
from fastdfo.methods.trust_region.descent import VISIBLE
from fastdfo.methods.trust_region.model import Model
from fastdfo.protocol import Problem, Steps
from fastdfo.protocol.batches import Probes

WIDENING = 3.0
MOST_WIDENINGS = 12


def rescaled_model(problem: Problem, old: Model) -> Steps[Model | None]:
    """Probe each variable both ways, ever wider until f changes. If it fell, a model on those scales."""
    x, value, level = old.centre, old.best, old.noise.at(old.best)
    widest = max(1.0, float(np.abs(x).max()))
    moves = old.radius * np.linalg.norm(old.frame[0], axis=0)
    coordinates, values = np.tile(x, (2, 1)), np.full((2, x.size), value)
    for _ in range(MOST_WIDENINGS):
        hidden = (np.abs(values - value).max(axis=0) < VISIBLE * level) & (moves < widest)
        moves[hidden] *= WIDENING
        wider = np.clip(x + np.outer([-1, 1], moves), problem.lower, problem.upper)
        new = (wider != coordinates) & hidden
        coordinates[new] = wider[new]
        values[new] = yield Probes(x, new.nonzero()[1], wider[new])
    if not values.min() < value - level:
        return None
    model = new_model(problem, x, value, moves, old.noise)
    for side, i in zip(*np.nonzero((values < np.inf) & (values != value)), strict=True):
        point = x.copy()
        point[i] = coordinates[side, i]
        model.add(point, float(values[side, i]))
    return model
