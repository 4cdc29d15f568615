"""The Nelder-Mead simplex with thermal noise in its comparisons (Press and Teukolsky, 1991)."""

import dataclasses
import math

import numpy as np

from fastdfo.methods.classical.direct import nelder_mead
from fastdfo.methods.classical.direct.simplex import Simplex
from fastdfo.methods.compose import Best
from fastdfo.methods.global_search.cooling import is_lost, next_temperature, read_cooling
from fastdfo.methods.global_search.local import finish_cooling
from fastdfo.methods.global_search.region import box_around, has_left
from fastdfo.methods.global_search.survey import survey
from fastdfo.protocol import ITERATION, Outcome, Problem, Request, Steps, checks
from fastdfo.protocol.batches import Array, Points

# A move takes about two evaluations, so this leaves a third of the default budget for the polish.
STAGES = 40
SWEEPS = 4
WIDEST = 2.0  # in widths of the box: the period of its mirror images


def solve(
    problem: Problem,
    *,
    schedule: str = "exponential",
    temperature: float | None = None,
    final_temperature: float | None = None,
    reheat_temperature: float | None = None,
    stages: int = STAGES,
    moves: int | None = None,
    polish: bool = True,
) -> Steps[Outcome]:
    """Move the simplex at each temperature, then polish the best point. docs/global.md has the options."""
    n = problem.n
    frozen = temperature is not None and checks.number("temperature", temperature, at_least=0) == 0
    cooling = read_cooling(
        schedule, stages, None if frozen else temperature, final_temperature, reheat_temperature
    )
    moves = SWEEPS * (n + 1) if moves is None else checks.count("moves", moves)
    polish = checks.flag("polish", polish)
    if frozen:
        return (yield from nelder_mead.solve(problem))

    best, values = yield from survey(problem, cooling)
    temperatures = cooling.temperatures(values)
    hot = HotSimplex(problem, best)
    yield from hot.surround_best()
    now: float | None = next(temperatures)
    while now is not None:
        moving = has_left(problem, hot.centre, best.x)
        if moving or best.value == math.inf:
            yield from hot.surround_best()
        hot.return_if_lost(now)
        energies = yield from hot.stage(moves if best.value < math.inf else 1, now)
        yield ITERATION
        now = next_temperature(temperatures, energies, now, n)
    return (yield from finish_cooling(problem, best, hot.box.width, polish=polish, moving=moving))


class HotSimplex:
    """A simplex that roams over the box and its mirror images.

    A hot simplex swells until it meets the walls, and clipping would flatten it against them for good.
    """

    def __init__(self, problem: Problem, best: Best) -> None:
        self._problem, self._best = problem, best
        endless = np.full(problem.n, np.inf)
        self.simplex = Simplex(dataclasses.replace(problem, domain=problem.domain.within(-endless, endless)))
        self.centre, self.box = best.x, box_around(problem, best.x)

    def surround_best(self) -> Steps[None]:
        """Start afresh, in a box that follows the best point where a bound is missing."""
        self.centre, self.box = self._best.x, box_around(self._problem, self._best.x)
        yield from self._build(self._best.x, self._best.value)

    def return_if_lost(self, temperature: float) -> None:
        """Put the best point in place of the worst vertex, if all lie higher than the heat explains."""
        vertices, values = self.simplex.vertices, self.simplex.values
        if is_lost(values.min() - self._best.value, temperature, self._problem.n):
            worst = values.argmax()
            vertices[worst], values[worst] = self._best.x, self._best.value

    def stage(self, count: int, temperature: float) -> Steps[list[float]]:
        """Make `count` moves at one temperature. Returns the lowest vertex's value after each sweep."""
        simplex, rng = self.simplex, self._problem.rng
        energies = []
        for move in range(count):
            # An exponential variate is −ln u.
            yield from self._best.relay(simplex.move(lambda k: rng.exponential(temperature, k)), self._mirror)
            if move % simplex.values.size == 0:
                lowest = simplex.values.argmin()
                energies.append(simplex.values.item(lowest))
                if (np.ptp(simplex.vertices, axis=0) > WIDEST * self.box.width).any():
                    yield from self._build(self.box.reflect(simplex.vertices[lowest]), energies[-1])
        return energies

    def _build(self, x: Array, value: float) -> Steps[None]:
        steps = self._problem.rng.uniform(-0.5, 0.5, x.size)
        steps += np.copysign(0.1, steps)  # or an edge could be too short to move along
        yield from self._best.relay(self.simplex.build(x, value, steps * self.box.width), self._mirror)

    def _mirror(self, request: Request) -> Request:
        if isinstance(request, np.ndarray):
            return self.box.reflect(request)
        return Points(self.box.reflect(request.dense()))
