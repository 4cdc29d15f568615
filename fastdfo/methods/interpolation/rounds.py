"""The points that go with a step, where several evaluations can run at once. docs/rounds.md explains it."""

from collections.abc import Iterator
from itertools import chain, islice
from typing import TYPE_CHECKING

import numpy as np

from fastdfo.protocol.batches import Array

if TYPE_CHECKING:
    from fastdfo.methods.interpolation.loop import Descent

# Each other step is the minimiser within so many radii or, if that is the first step again, so many times it.
OTHER_STEPS = ((2.0, 1.6), (1 / 3, 0.55))
SAME_STEP = 0.1  # of the first


def plan_round(descent: "Descent", size: int, spread: float) -> Array:
    """The descent's point, those for a few other radii, and probes at a distance of `spread` from them.

    The probes see to it that the next model is well informed where the step lands.
    """
    first = descent.step.copy()
    ends, points = [first], [descent._point().copy()]
    for radii, multiple in OTHER_STEPS[: descent.other_steps(size)]:
        end = descent.step_within(radii)
        is_new = np.linalg.norm(end - first) >= SAME_STEP * np.linalg.norm(first)
        end, point = descent.nearest(end if is_new else multiple * first)
        ends.append(end)
        points.append(point)
    directions = descent.region.gradient_variances()[1]
    probes = chain(((end, move) for end in ends[:2] for move in directions), _at_random(descent, first))
    points += [probe(descent, end, spread * move) for end, move in islice(probes, size - len(ends))]
    # Bounds can press several onto one corner.
    return np.array(list({point.tobytes(): point for point in points}.values()))


def probe(descent: "Descent", end: Array, move: Array) -> Array:
    """The point at end ± move: downhill, unless a limit or the barrier is in the way."""
    move = -move if move.dot(descent.slopes_at(end)) > 0 else move
    step, point = descent.nearest(end + move)
    return point if (step - end).dot(move) >= 0.25 * move.dot(move) else descent.nearest(end - move)[1]


def _at_random(descent: "Descent", end: Array) -> Iterator[tuple[Array, Array]]:
    while True:
        for direction in np.linalg.qr(descent.problem.rng.standard_normal((end.size, end.size)))[0]:
            yield end, direction
