"""Simulated annealing and its relatives."""

import math

import numpy as np

from fastdfo.methods.compose import Best
from fastdfo.methods.global_search.acceptance import RULES, Rule, deluge, tunnel
from fastdfo.methods.global_search.cooling import is_lost, next_temperature, read_cooling
from fastdfo.methods.global_search.local import finish_cooling
from fastdfo.methods.global_search.moves import VARIABLE_STEPS, Moves, uniforms
from fastdfo.methods.global_search.region import Box, box_around, has_left
from fastdfo.methods.global_search.survey import survey
from fastdfo.protocol import ITERATION, Outcome, Problem, Steps, checks

# 40 stages of 8(n + 1) moves leave a third of the default budget for the trial walk and the polish.
STAGES = 40
SWEEPS = 8


def solve(
    problem: Problem,
    *,
    acceptance: str = "metropolis",
    schedule: str = "exponential",
    temperature: float | None = None,
    final_temperature: float | None = None,
    reheat_temperature: float | None = None,
    stages: int = STAGES,
    moves: int | None = None,
    variable_step: str | None = None,
    tabu: int = 0,
    tunnelling: float | None = None,
    polish: bool = True,
) -> Steps[Outcome]:
    """Walk at each temperature of a schedule, then polish the best point. docs/global.md has the options."""
    n = problem.n
    rule = RULES[checks.choice("acceptance", acceptance, RULES)]
    cooling = read_cooling(schedule, stages, temperature, final_temperature, reheat_temperature)
    moves = SWEEPS * (n + 1) if moves is None else checks.count("moves", moves)
    if variable_step is not None:
        variable_step = checks.choice("variable_step", variable_step, VARIABLE_STEPS)
    tabu = checks.count("tabu", tabu, at_least=0)
    gamma = None if tunnelling is None else checks.number("tunnelling", tunnelling, above=0)
    polish = checks.flag("polish", polish)

    best, values = yield from survey(problem, cooling)
    proposals = Moves(box_around(problem, best.x), problem.rng, variable_step, tabu)
    walk = Walk(best, proposals, problem.rng, gamma)
    temperatures = cooling.temperatures([walk.energy(value) for value in values])
    now: float | None = next(temperatures)
    while now is not None:
        walk.return_if_lost(now, rule)
        origin = best.x
        # Where a bound is missing, the box follows the best point.
        walk.confine(box_around(problem, origin))
        energies = yield from walk.stage(moves, now, rule)
        yield ITERATION
        now = next_temperature(temperatures, energies, now, n)
    moving = has_left(problem, origin, best.x)
    return (yield from finish_cooling(problem, best, proposals.box.width, polish=polish, moving=moving))


class Walk:
    """The current point, `x`, and its `value`. It keeps `best` up to date."""

    def __init__(self, best: Best, moves: Moves, rng: np.random.Generator, gamma: float | None) -> None:
        self.x, self.value, self._best = best.x, best.value, best
        self._moves, self._uniforms, self._gamma = moves, uniforms(rng), gamma

    def energy(self, value: float) -> float:
        """What is annealed. Under tunnelling it changes with the best value, so it is never stored."""
        return value if self._gamma is None else tunnel(value, self._best.value, self._gamma)

    def confine(self, box: Box) -> None:
        """Keep to this box, which holds the best point."""
        self._moves.confine(box)
        if ((self.x < box.low) | (self.x > box.high)).any():
            self._go_to_best()

    def return_if_lost(self, temperature: float, rule: Rule) -> None:
        """Go back to the best point from higher than the heat explains, or from under the deluge."""
        height = self.energy(self.value) - self.energy(self._best.value)
        drowned = rule is deluge and height >= temperature  # it would refuse even the way down
        if drowned or self.value == math.inf or is_lost(height, temperature, self.x.size):
            self._go_to_best()

    def stage(self, count: int, temperature: float, rule: Rule) -> Steps[list[float]]:
        """Make `count` proposals at one temperature. Returns the energies that the walk passed through."""
        moves, energy, best, floor = self._moves, self.energy, self._best, self._best.value
        energies = [energy(self.value)]
        for _ in range(count):
            trial = moves.propose(self.x)
            value = yield trial
            if value < best.value:
                best.x, best.value = trial, value
            if self.value == math.inf or value == math.inf:
                accepted = self.value == math.inf  # wander until some value is finite, and never go back
            else:
                new = energy(value)
                chance = rule(new - energy(self.value), new - energy(floor), temperature)
                accepted = next(self._uniforms) < chance
            moves.learn(self.x, accepted=accepted, improved=value < self.value)
            if accepted:
                self.x, self.value = trial, value
            energies.append(energy(self.value))
        return energies

    def _go_to_best(self) -> None:
        self.x, self.value = self._best.x, self._best.value
