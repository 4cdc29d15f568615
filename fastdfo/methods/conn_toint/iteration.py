"""The iteration of Conn and Toint (1996). The numbered steps are those of docs/conn-toint.md."""

import math
import sys
from typing import NamedTuple

import numpy as np

from fastdfo.methods.conn_toint.geometry import Geometry
from fastdfo.methods.conn_toint.model import Model, Step
from fastdfo.methods.conn_toint.region import Region
from fastdfo.protocol import ITERATION, Noise, Outcome, Problem, Steps, checks
from fastdfo.protocol.batches import Array
from fastdfo.protocol.status import Status

EPS = sys.float_info.epsilon

# Thresholds for ρ, the actual decrease over the predicted one.
SUCCESS = 0.05
FIRM_SUCCESS = 0.15
GOOD = 0.75
EXCELLENT = 0.9

# Iterations without an evaluation, beyond the swaps from M. Only a radius factor very near 1 needs so many.
MOST_IDLE_ITERATIONS = 1_000

NO_MODEL = Outcome(Status.STALLED, "The model of fun overflowed; rescale fun.")
NO_POINTS = Outcome(Status.STALLED, "The points to interpolate overflowed; rescale x, or give x_scale.")
NO_PROGRESS = Outcome(Status.STALLED, "The radius shrinks too slowly to get anywhere; raise radius_factor.")


class Trial(NamedTuple):
    """An evaluated step."""

    serial: int  # in M
    value: float
    length: float
    ratio: float  # ρ


def solve(problem: Problem, *, radius_factor: float = 2.0) -> Steps[Outcome]:
    """Minimise by the Conn-Toint method. The radius grows and shrinks by `radius_factor`."""
    factor = checks.number("radius_factor", radius_factor, above=1)
    region = Region(problem, _first_radius(problem))
    model, geometry = Model(problem, region), Geometry(problem, region)
    yield from _start(problem, region)
    if problem.known is not None and region.poised:
        _recall(*problem.known, region, geometry)
    noise = problem.noise or Noise(0.0, 0.0)
    smallest = max(problem.tol, EPS**2 * min(1.0, region.radius))
    least_radius = max(smallest, _resolution(region.centre_point))  # ε
    idle = 0

    while region.poised and idle < region.memory.capacity + MOST_IDLE_ITERATIONS:
        evaluations = region.memory.count

        # 1. Centre
        best = int(region.values.argmin())
        if region.centre_value - region.values.item(best) > 0.1 * problem.tol * region.radius:
            region.move_centre(best)
            least_radius = max(smallest, _resolution(region.centre_point))

        # 2. Model, and 3. Step. Rounding is noise too: no smaller decrease could be seen.
        hidden = max(noise.absolute, max(noise.relative, EPS) * abs(region.centre_value)) / 2
        built = model.fit()
        step = model.step(region.radius) if built else None
        trial, settled = None, False
        if step is not None and step.predicted >= max(problem.tol * region.radius, hidden, math.ulp(0)):
            trial = yield from _try(region, step)
            # 4. Long step
            if trial.ratio >= EXCELLENT:
                trial = yield from _try_long_step(region, model, trial, factor)
            # 5. Sets
            settled = geometry.place(trial.serial, trial.ratio >= SUCCESS)
            settled = settled and not SUCCESS <= trial.ratio < FIRM_SUCCESS
        failed = not settled and not (yield from geometry.improve())

        # 6. Radius
        radius = region.radius
        if trial is not None and trial.ratio >= GOOD and trial.length > problem.tol:
            region.resize(min(factor * radius, max(radius, factor * trial.length)))
        elif radius > least_radius and built:
            region.resize(max(least_radius, radius / factor))
            if failed:
                yield from geometry.improve()
        elif failed:
            if radius / factor < least_radius:
                yield ITERATION
                return _ending(problem, region, least_radius) if built else NO_MODEL
            region.resize(radius / factor)

        idle = idle + 1 if region.memory.count == evaluations else 0
        yield ITERATION

    return NO_PROGRESS if region.poised else NO_POINTS


def _start(problem: Problem, region: Region) -> Steps[None]:
    """Make I = {x0, x1}, with x1 and the placeholders random."""
    value = yield problem.x0
    region.admit(0, region.memory.add(problem.x0, value))
    region.scatter()
    if region.poised:
        x1 = region.points[1].copy()
        value = yield x1
        region.admit(1, region.memory.add(x1, value))


def _recall(points: Array, values: Array, region: Region, geometry: Geometry) -> None:
    """Put the known points nearest to x0 into M. Those within the radius enter I while J lasts."""
    memory = region.memory
    distances = np.linalg.norm((points - region.centre_point) / region.radius, axis=1)
    nearest = [k for k in np.argsort(distances, kind="stable") if distances[k] > 0][: memory.capacity - 2]
    for k in reversed(nearest):  # the ring forgets the farthest first
        serial = memory.add(points[k], values[k] if math.isfinite(values[k]) else math.inf)
        if distances[k] <= 1 and values[k] < math.inf and not region.evaluated.all():
            geometry.place(serial, success=True)


def _try(region: Region, step: Step) -> Steps[Trial]:
    serial, value = yield from region.evaluate(step.offset)
    return Trial(serial, value, step.length, (region.centre_value - value) / step.predicted)


def _try_long_step(region: Region, model: Model, trial: Trial, factor: float) -> Steps[Trial]:
    """Go far beyond the radius if old points there bear the model out. Returns the trial that stands."""
    worthwhile = (1 + factor) * trial.length
    distance = model.trusted_distance()
    if distance > worthwhile:
        step = model.step(distance)
        if step.length > worthwhile:
            long = yield from _try(region, step)
            if long.ratio >= SUCCESS and long.value < trial.value:
                return long
    return trial


def _first_radius(problem: Problem) -> float:
    """The radius asked for, unless it leaves no room above tol or above the rounding in x0."""
    radius = problem.initial_radius or 1.0
    if radius <= problem.tol:
        radius = 10 * problem.tol
    return max(radius, 1e3 * _resolution(problem.x0))


def _resolution(x: Array) -> float:
    """The least radius about x at which rounding moves a point by a small part of it."""
    return max(16 * math.hypot(*(EPS * x).tolist()), sys.float_info.min / EPS)


def _ending(problem: Problem, region: Region, least_radius: float) -> Outcome:
    """Why the run stopped, once A1 has failed at the least radius."""
    smallest_size = max(1.0, float(np.abs(region.centre_point).min()))
    if least_radius > max(problem.tol, math.sqrt(EPS) * smallest_size):
        return Outcome(
            Status.STALLED, "Rounding in the largest variable hides the smallest; give x_scale to go further."
        )
    if region.failed_nearby():
        return Outcome(
            Status.STALLED,
            "fun failed right beside x, which may be no minimum; start again from x, or try method='auto'.",
        )
    noise = problem.noise or Noise(0.0, 0.0)
    if max(noise.absolute, noise.relative * abs(region.centre_value)) / 2 > problem.tol * least_radius:
        return Outcome(Status.NOISE_LIMIT)
    if least_radius > problem.tol:
        return Outcome(
            Status.CONVERGED, "Converged as far as rounding in x allows; a lower tol gains nothing."
        )
    return Outcome(Status.CONVERGED)
