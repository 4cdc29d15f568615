"""Where averaging starts, and by which method."""

import numpy as np

from fastdfo.methods.averaging.descent import Averaging
from fastdfo.methods.averaging.fit import average_fit
from fastdfo.methods.averaging.ground import Ground
from fastdfo.protocol import Outcome, Problem, Steps
from fastdfo.protocol.batches import Array
from fastdfo.protocol.status import Status

LUCK = 4.0  # in noise levels: how far the least of many draws may lie below their mean
FAR = 30.0
MOST_STAGES = 9
MOST_NUMBERS = 2e7  # in a fit's Jacobian


def average(problem: Problem, x: Array, value: float, first: float) -> Steps[Outcome | Array]:
    """Go on from a descent's best point. Returns the end, or the point at which the noise became slight."""
    ground, merit = Ground(problem), problem.merit
    if merit.is_fit and ground.space is None and problem.n * problem.outputs.residual_count <= MOST_NUMBERS:
        return (yield from average_fit(ground, x, first)) or x
    # A descent that gained nothing but luck may have wandered far.
    is_luck = first - value < LUCK * problem.report.get("noise", 0.0) and not merit.limits.lower.size
    if first - value > FAR * problem.report.get("noise", 0.0):  # so the descent has found their sizes
        tiny = ground.tiny
        ground.sizes[tiny] = np.maximum(ground.sizes, np.abs(x - problem.x0)[ground.free])[tiny]
    averaging = Averaging(
        ground, ground.inside((problem.x0 if is_luck else x)[ground.free]), None if is_luck else first
    )
    for _ in range(MOST_STAGES):
        if (outcome := (yield from averaging.steps())) is not None:
            return outcome
        if not averaging.has_new_sizes:
            return ground.point(averaging.u)
        averaging = Averaging(ground, ground.inside(averaging.mean), None)
    return Outcome(Status.NOISE_LIMIT)
