"""The Nelder-Mead method."""

import math

import numpy as np

from fastdfo.batches import Array, Probes
from fastdfo.classical.direct.simplex import Simplex
from fastdfo.classical.direct.stopping import ROUNDING, negligible, size_floor, x_tolerance
from fastdfo.classical.start import finite_start, first_steps
from fastdfo.protocol import ITERATION, Outcome, Problem, Steps
from fastdfo.status import Status

_COLLAPSED = Outcome(
    Status.STALLED,
    "The simplex shrank to a point, but its values still differ by more than tol; "
    "raise tol, or use method='auto' if fun is noisy.",
)


def solve(problem: Problem, *, adaptive: bool = False) -> Steps[Outcome]:
    if not isinstance(adaptive, bool | np.bool_):
        raise TypeError(f"adaptive must be True or False, not {adaptive!r}.")
    x, value = yield from finite_start(problem)
    if value == math.inf:
        return Outcome(Status.ALL_FAILED)
    simplex = Simplex(problem, adaptive=adaptive)
    yield from simplex.build(x, value, first_steps(problem, x))
    return (yield from descend(problem, simplex))


def descend(problem: Problem, simplex: Simplex) -> Steps[Outcome]:
    """Move a simplex that is already built until it closes on a minimum."""
    tol, floor = problem.tol, size_floor(problem)
    small, period = x_tolerance(tol), problem.n + 1
    moves = 0
    while True:
        yield from simplex.move()
        yield ITERATION
        moves += 1
        best, value, spread = simplex.spread()
        if spread > negligible(tol, value):
            if moves % period == 0 and simplex.extent(best, floor) <= ROUNDING:
                return _COLLAPSED
        elif simplex.extent(best, floor) <= small:
            # A simplex can flatten and close where f still slopes, on a bound above all (McKinnon, 1998).
            x, lowest = yield from _lowest_neighbour(problem, simplex.vertices[best], small, floor)
            if lowest >= value - negligible(tol, value):
                return Outcome(Status.CONVERGED)
            yield from simplex.build(x, lowest, first_steps(problem, x))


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
