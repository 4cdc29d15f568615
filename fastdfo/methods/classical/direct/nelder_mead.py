"""The Nelder-Mead method."""

import math

import numpy as np

from fastdfo.methods.classical.direct.bounded_inspection import inspect_within_bounds
from fastdfo.methods.classical.direct.simplex import Simplex
from fastdfo.methods.classical.direct.stopping import (
    is_rough,
    is_settled,
    negligible,
    size_floor,
    x_tolerance,
)
from fastdfo.methods.classical.textbook.rounding import ROUNDING
from fastdfo.methods.classical.textbook.start import finite_start, first_steps
from fastdfo.protocol import ITERATION, Outcome, Problem, Steps, checks
from fastdfo.protocol.batches import Array, Probes
from fastdfo.protocol.status import Status

MOST_VARIABLES = 2_000
_EDGE = 0.2  # of a variable's size
_AS_GOOD_AS_ZERO = 1e-3
_COLLAPSED = Outcome(
    Status.STALLED,
    "The simplex shrank to a point, but its values still differ by more than tol; "
    "raise tol, or use method='auto' if fun is noisy.",
)


def solve(problem: Problem, *, adaptive: bool = False) -> Steps[Outcome]:
    adaptive = checks.flag("adaptive", adaptive)
    x, value = yield from finite_start(problem)
    if value == math.inf:
        return Outcome(Status.ALL_FAILED)
    return (yield from solve_from(problem, x, value, adaptive))


def solve_from(problem: Problem, x: Array, value: float, adaptive: bool = False) -> Steps[Outcome]:
    """Start from x, whose value is known and finite."""
    simplex = Simplex(problem, adaptive=adaptive)
    yield from simplex.build(x, value, _edges(problem, x))
    return (yield from descend(problem, simplex))


def descend(problem: Problem, simplex: Simplex) -> Steps[Outcome]:
    """Move a simplex that is already built until it closes on a minimum.

    A simplex can also flatten and close where f still slopes (McKinnon, 1998), on a bound above all. It is
    then built afresh.
    """
    tol, floor = problem.tol, size_floor(problem)
    finite = simplex.values[simplex.values < math.inf]
    first_value = float(np.median(finite)) if finite.size else 0.0  # the highest may be a penalty
    last_value = math.inf
    while (yield from _close(problem, simplex, first_value)):
        best, value, _ = simplex.spread()
        small = negligible(tol, value, first_value)
        finding = yield from inspect_within_bounds(problem, simplex.vertices[best].copy(), value)
        x, value = finding.x, finding.value
        # At a kink the inspection proves nothing, but a fresh simplex that comes back to it does.
        settled = (
            last_value - value <= small if is_rough(finding, small) else is_settled(finding, tol, first_value)
        )
        if settled and problem.bounded:
            neighbour, lowest = yield from _lowest_neighbour(problem, x, x_tolerance(tol), floor)
            if lowest < value - small:
                x, value, settled = neighbour, lowest, False
        if settled:
            return Outcome(Status.CONVERGED)
        last_value = value
        yield from simplex.build(x, value, _edges(problem, x))
    return _COLLAPSED


def _edges(problem: Problem, x: Array) -> Array:
    """A simplex adapts slowly to unequal scales, so it takes a small variable to be on a small one."""
    magnitudes = np.abs(x)
    return first_steps(problem, x, _EDGE * np.where(magnitudes > _AS_GOOD_AS_ZERO, magnitudes, 1.0))


def _close(problem: Problem, simplex: Simplex, first_value: float) -> Steps[bool]:
    """Move until the simplex is small. Returns whether its values then agree."""
    tol, floor, small = problem.tol, size_floor(problem), x_tolerance(problem.tol)
    while True:
        for _ in range(problem.n + 1):
            yield from simplex.move()
            yield ITERATION
            best, value, spread = simplex.spread()
            if spread <= negligible(tol, value, first_value) and simplex.extent(best, floor) <= small:
                return True
        if simplex.extent(best, floor) <= ROUNDING:
            return spread <= ROUNDING * abs(first_value)


def _lowest_neighbour(
    problem: Problem, x: Array, distance: float, floor: Array
) -> Steps[tuple[Array, float]]:
    """The lowest of the points at a relative `distance` from x along the axes (O'Neill, 1971)."""
    steps = distance * np.maximum(np.abs(x), floor)
    indices = np.tile(np.arange(x.size), 2)
    coordinates = np.clip([x + steps, x - steps], problem.lower, problem.upper).ravel()
    moved = coordinates != x[indices]
    probes = Probes(x, indices[moved], coordinates[moved])
    values = yield probes
    return (probes.point(values.argmin()), float(values.min())) if len(probes) else (x, math.inf)
