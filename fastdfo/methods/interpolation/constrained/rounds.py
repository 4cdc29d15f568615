"""The points that go with a step, where several evaluations can run at once."""

import numpy as np

from fastdfo.methods.interpolation.constrained.models import Models
from fastdfo.methods.interpolation.constrained.planner import Planner
from fastdfo.protocol.batches import Array

OTHER_RADII = (0.4, 2.5)
SPREAD = 0.3  # of the step's length
LEAST_SPREAD = 1e-3  # in radii


def companions(models: Models, planner: Planner, step: Array, is_planned: bool) -> Array:
    """The other steps of a round.

    A planned step is joined by those for other radii, and by probes about it, so that the next models are
    well informed where it lands. A step into doubt is joined by its like in the next such directions.
    """
    size, length = models.round_size, float(np.linalg.norm(step))
    directions, steps = models.gradient_variances()[1], [step]
    if is_planned:
        base, distance = step, max(SPREAD * length, LEAST_SPREAD)
        others = map(planner.step_within, OTHER_RADII[: size // 3] if length > 0.9 else ())
        steps += [other for other in others if np.linalg.norm(other - step) > 0.1]
    else:
        base, distance, directions = np.zeros(step.size), length, np.roll(directions, -1, axis=0)
    for turn in range(3 * size):
        if len(steps) == size:
            break
        lap, k = divmod(turn, step.size)
        direction = directions[k] * (-1) ** lap if lap < 2 else planner.rng.standard_normal(step.size)
        move = distance / np.linalg.norm(direction) * direction
        probe = planner.nearest(base + move)
        if np.linalg.norm(probe - base) < 0.5 * distance:
            probe = planner.nearest(base - (0.5 if lap else 1.0) * move)
        if np.linalg.norm(np.array([0 * step, *steps]) - probe, axis=1).min() > 0.01 * distance:
            steps.append(probe)
    return np.reshape(steps[1:], (-1, step.size))
