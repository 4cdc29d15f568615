"""Updates of a symmetric estimate M of the inverse Hessian, from a step s and the gradient's change y.

Each works in place in O(n²), leaves M y = s, and returns whether it was made: not unless y·s > 0.
"""

import math

import numpy as np

from fastdfo.kernels.jit import kernel
from fastdfo.protocol.batches import Array


@kernel
def _products(inverse: Array, step: Array, change: Array, image: Array) -> tuple[float, float]:
    """Put M y in `image`, and return y·s and yᵀM y."""
    along_step = along_image = 0.0
    for i in range(step.size):
        total = 0.0
        for j in range(step.size):
            total += inverse[i, j] * change[j]
        image[i] = total
        along_step += change[i] * step[i]
        along_image += change[i] * total
    return along_step, along_image


@kernel
def update_bfgs(inverse: Array, step: Array, change: Array) -> bool:
    """M ← (I - r s yᵀ) M (I - r y sᵀ) + r s sᵀ with r = 1/(y·s), as M + s wᵀ + w sᵀ."""
    w = np.empty(step.size)
    along_step, along_image = _products(inverse, step, change, w)
    if not (0 < along_step < math.inf and abs(along_image) < math.inf):
        return False
    for i in range(step.size):
        w[i] = ((1 + along_image / along_step) / 2 * step[i] - w[i]) / along_step
    for i in range(step.size):
        for j in range(step.size):
            inverse[i, j] += step[i] * w[j] + w[i] * step[j]
    return True


@kernel
def update_dfp(inverse: Array, step: Array, change: Array) -> bool:
    """M ← M + s sᵀ/(y·s) - M y yᵀM/(yᵀM y)."""
    image = np.empty(step.size)
    along_step, along_image = _products(inverse, step, change, image)
    if not (0 < along_step < math.inf and 0 < along_image < math.inf):
        return False
    for i in range(step.size):
        added, removed = step[i] / along_step, image[i] / along_image
        for j in range(step.size):
            inverse[i, j] += added * step[j] - removed * image[j]
    return True
