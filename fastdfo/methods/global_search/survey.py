"""The trial random walk that sets the temperatures."""

import math

import numpy as np

from fastdfo.methods.compose import Best
from fastdfo.methods.global_search.cooling import Cooling
from fastdfo.methods.global_search.moves import Moves
from fastdfo.methods.global_search.region import box_around
from fastdfo.protocol import Problem, Steps
from fastdfo.protocol.batches import Points

MOST_NUMBERS_IN_BATCH = 2**20


def survey(problem: Problem, cooling: Cooling) -> Steps[tuple[Best, list[float]]]:
    """Evaluate x0, and walk from it unless the temperatures are given. Returns the finite values in order.

    The walk takes every move, so it needs no values and goes out in batches.
    """
    x = problem.x0
    best = Best(x, (yield x))
    values = [best.value]
    steps = 0 if cooling.first and cooling.last else min(10 * (problem.n + 1), 1000)
    moves = Moves(box_around(problem, x), problem.rng)
    size = max(MOST_NUMBERS_IN_BATCH // problem.n, 1)
    for done in range(0, steps, size):
        batch = Points(np.empty((min(size, steps - done), problem.n)))
        for row in batch.rows:
            row[:] = x = moves.propose(x)
        found = yield batch
        best.note(batch, found)
        values += found.tolist()
    return best, [value for value in values if value < math.inf]
