"""The searches of the bundle method. They use values alone, which are cheap beside a gradient."""

import math
from typing import NamedTuple

import numpy as np

from fastdfo.methods.verify.cuts import Proposal
from fastdfo.methods.verify.incumbent import Incumbent
from fastdfo.methods.verify.metric import Metric
from fastdfo.protocol import Steps
from fastdfo.protocol.batches import Array

GROWTH, MOST_GROWTHS, MOST_BACKTRACKS = 3.0, 30, 25
STEEP = 0.8  # a step is lengthened while it gains this share of its promise
MOST_RISE = 10.0  # in promises: the cut from a higher point would say little about x
LONGEST_CORRECTION = 3.0  # in steps


class Trial(NamedTuple):
    """A point on the line of a proposal."""

    x: Array
    value: float
    step: Array
    length: float  # in proposed steps
    excess: float  # of the value over what was promised


def search_line(incumbent: Incumbent, proposal: Proposal) -> Steps[Trial]:
    """Find a point for the next cut, just beyond the lowest on the line.

    It need not be lower than x: a step that fails has crossed a kink, and the cut there tells of it.
    """
    x, first, promise, values = incumbent.x, incumbent.value, proposal.promise, dict[int, float]()

    def value_at(power: int, way: int) -> Steps[float]:
        if power not in values:
            # Spare workers try the places that may be wanted next.
            rungs = [way * k for k in range(8)] if way else [0, 1, -1, 2, -2, -3, 3, -4]
            powers = [power + rung for rung in rungs[: incumbent.problem.batch_size]]
            found = yield from incumbent.try_points(x + np.outer(GROWTH ** np.array(powers), proposal.step))
            values.update(zip(powers, found.tolist(), strict=True))
        return values[power]

    # Where the slopes all but cancel, the metric can propose a step of any length.
    reach = float(np.abs(proposal.step / incumbent.magnitudes()).max())
    start = -math.ceil(math.log(reach, GROWTH)) if 1 < reach < math.inf else 0
    power, last_length, last_value = start, 0.0, first
    value = yield from value_at(start, 0)
    while value < last_value - STEEP * promise * (GROWTH**power - last_length) and power < MOST_GROWTHS:
        power, last_length, last_value = power + 1, GROWTH**power, value
        value = yield from value_at(power, 1)
    while not value < first + MOST_RISE * promise and -MOST_BACKTRACKS < power - start <= 0:
        power -= 1
        value = yield from value_at(power, -1)
    if value == math.inf and power > start:
        power, value = power - 1, last_value
    length = GROWTH**power
    point = incumbent.clip(x + length * proposal.step)
    return Trial(point, value, point - x, length, value - first + length * promise)


def search_arc(
    incumbent: Incumbent, metric: Metric, proposal: Proposal, trial: Trial, gradient: Array
) -> Steps[None]:
    """A straight step leaves a curved kink. Return to it, and go on along the parabola that this suggests.

    The return is Newton's step on the trial's excess, at right angles to the step. `gradient` is the trial's.
    """
    u, slopes = proposal.u, metric.slopes(gradient)
    across = slopes - (slopes @ u) / (u @ u) * u
    steepness = float(np.linalg.norm(across))
    if not 0 < trial.excess < LONGEST_CORRECTION * trial.length * math.sqrt(proposal.promise) * steepness:
        return
    correction = metric.step(-trial.excess / steepness * (across / steepness))
    count = min(incumbent.problem.batch_size, 3)
    for first in range(0, MOST_GROWTHS, count):
        places = 2.0 ** np.arange(first, first + count)[:, None]
        before = incumbent.value
        values = yield from incumbent.try_points(trial.x + (places - 1) * trial.step + places**2 * correction)
        if not values[-1] == incumbent.value < before:
            return
