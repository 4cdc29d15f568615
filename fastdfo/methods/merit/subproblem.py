"""The step: the least of the model of f, within the constraints' models, the polytope and the region."""

from typing import NamedTuple

import numpy as np

from fastdfo.protocol import Backend, kernels
from fastdfo.protocol.batches import Array

Faces = tuple[Array, Array]  # rows, and the lower and upper limits of rows·s


class Plan(NamedTuple):
    step: Array
    length: float
    rises: Array  # of each output, by its model
    multipliers: Array  # of each output in the Lagrangian, so 1 for f
    pulls: Array  # the multipliers of the faces
    violation: float  # the length of the weighted excesses, before the step
    relief: float  # by how much the step lowers that


def plan_step(
    pick: Backend, slopes: Array, curvatures: Array, gaps: Array, weights: Array, faces: Faces
) -> Plan:
    """Output i rises by slopes[i]·s + s·curvatures[i]·s/2, and may do so from gaps[0, i] to gaps[1, i].

    Those beyond the last curvature are linear.
    """
    count = weights.size
    if len(faces[0]):
        slopes, gaps = np.concatenate([slopes, faces[0]]), np.concatenate([gaps, faces[1]], axis=1)
    step, found = np.empty(slopes.shape[1]), np.empty(gaps.shape)
    length, violation, left = pick(kernels.constrained.step.constrained_step)(
        np.ascontiguousarray(slopes), curvatures, np.ascontiguousarray(gaps), weights, step, found
    )
    return Plan(
        step, length, found[0, :count], found[1, :count], found[1, count:], violation, violation - left
    )
