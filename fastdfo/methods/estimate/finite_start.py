"""Getting off a start where f fails, or is flat as on a penalty's plateau."""

import math

import numpy as np

from fastdfo.protocol import Outcome, Problem, Steps
from fastdfo.protocol.batches import Array, Points
from fastdfo.protocol.status import Status

# In units of each variable's size. Near first, since a user's start is seldom far off.
_DISTANCES = np.array([0.5, 0.05, 1.0, 3.0, 0.2, 1e-3, 2.0, 10.0])
_BATCH = 4
_TRIES_AFTER_FAILURE = 120
_TRIES_ON_A_PLATEAU = 24

# A value this many times the size of its neighbours is a penalty, and says nothing of the shape of f.
CLIFF = 1e4
MOST_RESTARTS = 3

FLAT = Outcome(Status.CONVERGED, "fun was no lower at any point tried; if it is flat there, start elsewhere.")


def find_finite_start(problem: Problem, x: Array, value: float, sizes: Array) -> Steps[tuple[Array, float]]:
    """Scatter points round x until one is below `value`. Returns it, or x itself if there is none."""
    # An outage may last as long as a gradient's probes, so the patience grows with n.
    tries = min(problem.n, 1000) + (_TRIES_AFTER_FAILURE if value == math.inf else _TRIES_ON_A_PLATEAU)
    for done in range(0, tries, _BATCH):
        distances = _DISTANCES[(done // _BATCH) % _DISTANCES.size]
        moves = problem.rng.standard_normal((_BATCH, problem.n))
        # Domains are often corners, such as all x > 0, which independent moves miss when n is large.
        moves[0], moves[1] = -0.8 * np.abs(moves[0]).clip(0.3, 1.2), np.abs(moves[1])
        points = np.clip(x + distances * sizes * moves, problem.lower, problem.upper)
        values = yield Points(points)
        if values.min() < value:
            return points[values.argmin()], float(values.min())
    return x, value
