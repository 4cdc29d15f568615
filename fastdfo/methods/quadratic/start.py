"""The first sample of the `quadratic` method, and the scale of each variable."""

import math

import numpy as np

from fastdfo.batches import Array, Probes
from fastdfo.methods.foothold import CLIFF, find_foothold
from fastdfo.methods.noise import NoiseLevel, inwards
from fastdfo.methods.quadratic.model import Model
from fastdfo.protocol import Problem, Steps

FIRST_PROBE = 0.5  # of each variable's size
FIRST_RADIUS = 2.0  # in probes
BOX_RADIUS = 4.0
NO_EFFECT = 1e-6  # a relative change in f
WIDENING = 1e3
MOST_RETRIES = 8
MOST_RESTARTS = 3
FLOOR = 0.1


def first_model(problem: Problem, noise: NoiseLevel) -> Steps[Model | None]:
    """A model on n + 1 points, and any known ones. None if f failed, or was the same, at every point tried."""
    x, value = problem.x0, (yield problem.x0)
    for restart in range(MOST_RESTARTS + 1):
        sizes = _sizes(problem, x)
        if value < math.inf:
            moves = _first_moves(problem, x, sizes)
            if (model := _model_of_known(problem, x, value, moves, noise)) is not None:
                return model
            moves, values = yield from _probe(problem, x, value, moves)
            lowest = int(values.argmin())
            if value - values[lowest] > CLIFF * abs(values[lowest]) > 0 and restart < MOST_RESTARTS:
                x, value = _moved(x, lowest, moves), float(values[lowest])
                continue
            if ((values != value) & (values < math.inf)).any():
                model = _new_model(problem, x, value, moves, noise)
                for i in np.flatnonzero(values < math.inf):
                    model.add(_moved(x, i, moves), float(values[i]))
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
    return np.where(np.abs(x) > 1e-200, x, max(1.0, np.abs(x).max()))


def _first_moves(problem: Problem, x: Array, sizes: Array) -> Array:
    """Away from zero, where a model's domain often ends, unless a bound leaves much more room behind."""
    wanted = sizes * (problem.initial_radius or FIRST_PROBE)
    wanted = np.copysign(np.maximum(np.abs(wanted), 1e-12 * np.abs(x)), wanted)
    ahead, behind = (np.clip(move, problem.lower - x, problem.upper - x) for move in (wanted, -wanted))
    return np.where(np.abs(ahead) >= 0.5 * np.abs(behind), ahead, behind)


def _probe(problem: Problem, x: Array, value: float, moves: Array) -> Steps[tuple[Array, Array]]:
    """Move each variable in turn. Widen a probe that changes nothing; turn and shorten one that fails."""
    lower, upper = problem.lower, problem.upper
    widest = 0.0 if problem.scaled else max(1.0, np.abs(x).max()) / 30
    values, pending = np.full(x.size, math.nan), np.arange(x.size)
    has_failed = np.zeros(x.size, bool)
    for retry in range(MOST_RETRIES + 1):
        before = values.copy()
        values[pending] = yield Probes(x, pending, x[pending] + moves[pending])
        rises = values - value
        typical = abs(value) or np.min(rises, where=rises > 0, initial=math.inf)
        # A huge value that changes with the probe is a steep function. One that does not is a penalty.
        huge = (rises > CLIFF * typical) & ((retry == 0) | (values == before) | (before < values / CLIFF))
        values[pending] = np.where(huge, math.inf, values)[pending] if retry == MOST_RETRIES else values[pending]
        failed = (values == math.inf) | huge
        failed &= np.isin(np.arange(x.size), pending)
        has_failed |= failed
        wider = inwards(x, np.copysign(np.minimum(WIDENING * np.abs(moves), 15 * widest), moves), lower, upper)
        idle = (np.abs(rises) <= NO_EFFECT * abs(value)) & (np.abs(moves) < widest) & ~has_failed
        idle &= np.abs(wider) > 10 * np.abs(moves)
        pending = np.flatnonzero(failed | idle)
        if not pending.size or retry == MOST_RETRIES:
            break
        turned = np.clip(-moves * (0.1 if retry % 2 else 1.0), lower - x, upper - x)
        turned = np.where(np.abs(turned) > 0.01 * np.abs(moves), turned, 0.1 * moves)
        moves = np.where(failed, turned, np.where(idle, wider, moves))
    return moves, values


def _moved(x: Array, i: int, moves: Array) -> Array:
    point = x.copy()
    point[i] += moves[i]
    return point


def _new_model(problem: Problem, x: Array, value: float, moves: Array, noise: NoiseLevel) -> Model:
    scales = np.maximum(np.abs(moves), 1e-300)
    floors = FLOOR * np.minimum(1.0, np.maximum(scales, np.abs(x)))
    boxed = np.isfinite(problem.upper - problem.lower).all()
    radius = 1.0 if problem.initial_radius else BOX_RADIUS if boxed else FIRST_RADIUS
    model = Model(problem.kernels, scales, radius, np.array([problem.lower, problem.upper, floors]), noise)
    model.add(x, value)
    return model


def _add_known(model: Model, problem: Problem) -> None:
    """Fill the sample with the nearest known points that are neither in it nor failures."""
    if problem.known is None:
        return
    points, values = problem.known
    usable = values - model.best <= CLIFF * (abs(model.best) or np.median(values[values < math.inf]))
    points, values = points[usable], values[usable]
    seen = {point.tobytes() for point in model.points}
    for k in np.argsort((model.steps_to(points) ** 2).sum(axis=1), kind="stable"):
        if not model.room:
            break
        if points[k].tobytes() not in seen:
            seen.add(points[k].tobytes())
            model.add(points[k], float(values[k]))


def _model_of_known(problem: Problem, x: Array, value: float, moves: Array, noise: NoiseLevel) -> Model | None:
    """A model that needs no probes, if the known points lie on all sides of x and no farther than those."""
    if problem.known is None:
        return None
    model = _new_model(problem, x, value, moves, noise)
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
