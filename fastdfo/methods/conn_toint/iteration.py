"""The iteration of Conn and Toint (1996). The numbered steps are those of docs/conn-toint.md."""

import math
import sys

import numpy as np
from scipy.linalg.blas import dnrm2

from fastdfo.methods.conn_toint.geometry import Geometry
from fastdfo.methods.conn_toint.model import NO_STEP, Model
from fastdfo.methods.conn_toint.region import Region
from fastdfo.protocol import ITERATION, Noise, Outcome, Problem, Steps, checks
from fastdfo.protocol.batches import Array
from fastdfo.protocol.status import Status

EPS, LARGEST = sys.float_info.epsilon, sys.float_info.max
TINIEST = sys.float_info.min / EPS  # the least radius whose rounding is a normal number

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


def solve(problem: Problem, *, radius_factor: float = 2.0) -> Steps[Outcome]:
    """Minimise by the Conn-Toint method. The radius grows and shrinks by `radius_factor`."""
    factor = checks.number("radius_factor", radius_factor, above=1)
    region = Region(problem, _first_radius(problem))
    model, geometry = Model(problem, region), Geometry(problem, region)
    yield from _start(problem, region)
    if problem.known is not None and region.poised:
        _recall(*problem.known, region, geometry)
    noise, tol, memory = problem.noise or Noise(0.0, 0.0), problem.tol, region.memory
    # Rounding is noise too: no smaller decrease could be seen.
    absolute, relative = max(noise.absolute / 2, math.ulp(0)), max(noise.relative, EPS) / 2
    smallest = max(tol, EPS**2 * min(1.0, region.radius))
    idle, most_idle = 0, memory.capacity + MOST_IDLE_ITERATIONS

    while region.poised and idle < most_idle:
        evaluations, radius = memory.count, region.radius

        # 1. Centre
        best = int(region.values.argmin())
        if region.centre_value - region.values.item(best) > 0.1 * tol * radius:
            region.move_centre(best)
        centre_value = region.centre_value

        # 2. Model, and 3. Step
        built = model.fit()
        x, length, predicted = model.step(radius) if built else NO_STEP
        ratio, settled = -math.inf, False  # ρ
        if predicted >= tol * radius and predicted >= absolute and predicted >= relative * abs(centre_value):
            value = yield x
            point, ratio = memory.add(x, value), (centre_value - value) / predicted
            # 4. Long step
            if ratio >= EXCELLENT and (long := model.long_step((1 + factor) * length)):
                x, long_length, predicted = long
                long_value = yield x
                long_point, long_ratio = memory.add(x, long_value), (centre_value - long_value) / predicted
                if long_ratio >= SUCCESS and long_value < value:
                    point, length, ratio = long_point, long_length, long_ratio
            # 5. Sets
            settled = geometry.place(point, ratio >= SUCCESS) and not SUCCESS <= ratio < FIRM_SUCCESS
        failed = not settled and not (yield from geometry.improve())

        # 6. Radius
        if ratio >= GOOD and length > tol:
            if factor * length > radius:
                region.resize(factor * min(length, radius))
        else:
            least_radius = max(smallest, _resolution(region.centre_point))  # ε
            if radius > least_radius and built:
                region.resize(max(least_radius, radius / factor))
                if failed:
                    yield from geometry.improve()
            elif failed:
                if radius / factor < least_radius:
                    yield ITERATION
                    return _ending(problem, region, least_radius) if built else NO_MODEL
                region.resize(radius / factor)

        idle = idle + 1 if memory.count == evaluations else 0
        yield ITERATION

    return NO_PROGRESS if region.poised else NO_POINTS


def _start(problem: Problem, region: Region) -> Steps[None]:
    """Make I = {x0, x1}, with x1 and the placeholders random."""
    region.admit(0, (yield problem.x0))
    region.scatter()
    if region.poised:
        region.admit(1, (yield region.points[1].copy()))


def _recall(points: Array, values: Array, region: Region, geometry: Geometry) -> None:
    """Put the known points nearest to x0 into M. Those within the radius enter I while J lasts."""
    memory = region.memory
    distances = np.linalg.norm((points - region.centre_point) / region.radius, axis=1)
    nearest = [k for k in np.argsort(distances, kind="stable") if distances[k] > 0][: memory.capacity - 2]
    for k in reversed(nearest):  # the ring forgets the farthest first
        point = memory.add(
            np.array(points[k], float), float(values[k]) if math.isfinite(values[k]) else math.inf
        )
        if distances[k] <= 1 and values[k] < math.inf and not region.evaluated.all():
            geometry.place(point, success=True)


def _first_radius(problem: Problem) -> float:
    """The radius asked for, unless it leaves no room above tol or above the rounding in x0."""
    radius = problem.initial_radius or 1.0
    if radius <= problem.tol:
        radius = 10 * problem.tol
    return max(radius, 1e3 * _resolution(problem.x0))


def _resolution(x: Array) -> float:
    """The least radius about x at which rounding moves a point by a small part of it."""
    return max(16 * EPS * min(dnrm2(x), LARGEST), TINIEST)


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
