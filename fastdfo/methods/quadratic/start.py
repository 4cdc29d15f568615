"""The first sample of the `quadratic` method, and the scale of each variable."""

import math
from statistics import median

import numpy as np

from fastdfo.methods.sensing.foothold import CLIFF, MOST_RESTARTS, find_foothold
from fastdfo.methods.sensing.noise import NoiseLevel, inwards
from fastdfo.methods.sensing.scales import size_floors
from fastdfo.methods.trust_region.model import Model
from fastdfo.protocol import Problem, Steps
from fastdfo.protocol.batches import Array, Probes

FIRST_PROBE = 0.5  # of each variable's size
FIRST_RADIUS, FIRST_RADIUS_IN_A_BOX = 2.0, 4.0  # in probes
MOST_RAISE = 10.0
NO_EFFECT = 1e-6  # a relative change in f
WIDENING = 1e3
MOST_RETRIES = 8


def first_model(problem: Problem, value: float, noise: NoiseLevel) -> Steps[Model | None]:
    """A model on x0, whose value is given, n probes and any known points. None if f shows no slope."""
    x = problem.x0
    for restart in range(MOST_RESTARTS + 1):
        sizes = _sizes(problem, x)
        if value < math.inf:
            noise.report(value)
            moves = _first_moves(problem, x, sizes)
            if (model := _model_of_known(problem, x, value, moves, noise)) is not None:
                return model
            moves, values = yield from _probe(problem, x, value, moves)
            probes, lowest = x + np.diag(moves), int(values.argmin())
            if value - values[lowest] > CLIFF * abs(values[lowest]) > 0 and restart < MOST_RESTARTS:
                x, value = probes[lowest], float(values[lowest])  # x was on a penalty
                continue
            usable = [(i, found) for i, found in enumerate(values.tolist()) if found < math.inf]
            if any(found != value for _, found in usable):
                model = new_model(problem, x, value, moves, noise)
                for i, found in usable:
                    model.add(probes[i], found)
                _add_known(model, problem)
                return model
        x, lower = yield from find_foothold(problem, x, value, sizes)
        if not lower < value:
            break
        value = lower
    return None


def _sizes(problem: Problem, x: Array) -> Array:
    """Each variable's own size and sign. One that is zero borrows the largest."""
    if problem.scaled:
        return np.where(x < 0, -1.0, 1.0)
    sizes = np.abs(x)
    named, largest = sizes > 1e-200, max(1.0, sizes.max())
    if x.min() < 0 < x.max():  # Among both signs, a variable may be near zero by chance.
        middle = median(sizes[sizes > 0].tolist())
        x = x * np.clip(np.sqrt(middle / sizes), 1.0, MOST_RAISE)
    return np.where(named, x, largest)


def _first_moves(problem: Problem, x: Array, sizes: Array) -> Array:
    """Away from zero, where a model's domain often ends, unless a bound leaves much more room behind."""
    wanted = sizes * (problem.initial_radius or FIRST_PROBE)
    wanted = np.copysign(np.maximum(np.abs(wanted), 1e-12 * np.abs(x)), wanted)
    return inwards(x, wanted, problem.lower, problem.upper, share=0.5)


def _probe(problem: Problem, x: Array, value: float, moves: Array) -> Steps[tuple[Array, Array]]:
    """Move each variable in turn. Widen a probe that changes nothing; turn and shorten one that fails.

    Returns the last moves and their values, which are inf for a failure or a penalty.
    """
    widest = 0.0 if problem.scaled else FIRST_PROBE * max(1.0, np.abs(x).max())
    values, has_failed = np.full(x.size, math.nan), np.zeros(x.size, bool)
    pending = ~has_failed
    for retry in range(MOST_RETRIES + 1):
        before, which = values.copy(), pending.nonzero()[0]
        values[which] = yield Probes(x, which, (x + moves)[which])
        rises = values - value
        huge = rises > CLIFF * (abs(value) or np.min(rises, where=rises > 0, initial=math.inf))
        if retry and retry % 2 == 0:  # A huge value that falls with the probe is a steep function.
            huge &= ~(values < before / 5) | (before == math.inf)
        failed = pending & (huge | (values == math.inf))
        has_failed |= failed
        idle = (np.abs(rises) <= NO_EFFECT * abs(value)) & (np.abs(moves) < widest / 15) & ~has_failed
        if retry == MOST_RETRIES or not (failed | idle).any():
            break
        wider = np.copysign(np.minimum(WIDENING * np.abs(moves), widest), moves)
        wider = inwards(x, wider, problem.lower, problem.upper)
        idle &= np.abs(wider) > 10 * np.abs(moves)
        turned = np.clip(-moves * (0.1 if retry % 2 else 1.0), problem.lower - x, problem.upper - x)
        turned = np.where(np.abs(turned) > 0.01 * np.abs(moves), turned, 0.1 * moves)
        moves, pending = np.where(failed, turned, np.where(idle, wider, moves)), failed | idle
    values[failed] = math.inf
    return moves, values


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
