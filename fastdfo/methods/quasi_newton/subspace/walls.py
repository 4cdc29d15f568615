"""What the `subspace` method does where a region of failures blocks its way."""

from dataclasses import replace

import numpy as np

from fastdfo.methods.quasi_newton.subspace.gradient import Gradient
from fastdfo.protocol import Problem, Steps
from fastdfo.protocol.batches import Array, Probes

MOST_HALVINGS = 30
RETREAT = 1e3  # in probes


def fence(problem: Problem, x: Array, value: float, gradient: Gradient, failed: Array) -> Steps[Problem]:
    """The problem with a bound on each variable that fails when it alone goes as far as in `failed`."""
    good, bad = x.copy(), failed.copy()
    which = np.flatnonzero(bad != x)
    which = culprits = which[(yield Probes(x, which, bad[which])) - value > gradient.cliff]
    lowest = np.zeros(x.size)
    for _ in range(MOST_HALVINGS):
        middle = 0.5 * good[which] + 0.5 * bad[which]
        rises = (yield Probes(x, which, middle)) - value
        fails = rises > gradient.cliff
        # Where f rises towards the edge, as a logarithm's barrier does, the edge is no place to go.
        falls = ~fails & (rises <= lowest[which] + 3 * gradient.level)
        bad[which[fails]], good[which[falls]], lowest[which[falls]] = (
            middle[fails],
            middle[falls],
            rises[falls],
        )
        which = which[(fails | falls) & (np.abs(bad - good)[which] > 0.5 * gradient.spacings[which])]
    lower, upper = problem.lower.copy(), problem.upper.copy()
    below, above = culprits[(bad < x)[culprits]], culprits[(bad > x)[culprits]]
    lower[below], upper[above] = good[below], good[above]
    return replace(problem, domain=problem.domain.within(lower, upper))


def is_slanted(problem: Problem, x: Array, value: float, gradient: Gradient, diagonal: Array) -> Steps[bool]:
    """Whether a variable that a failure holds can go on once the others retreat, as beside no box."""
    moves = gradient.failed_moves
    # A variable that is at its own minimum is held by chance, if at all.
    held = np.flatnonzero(moves * gradient.g < -RETREAT * diagonal * moves * moves)
    if held.size < 2:
        return False
    point = x.copy()
    point[held[0]] += moves[held[0]]
    point[held[1:]] -= RETREAT * moves[held[1:]]
    return bool((yield np.clip(point, problem.lower, problem.upper)) - value <= gradient.cliff)
