"""The NumPy twin of `fastdfo.kernels.gradient.quasi_newton`."""

import numpy as np

from fastdfo.protocol.batches import Array


def update_bfgs(inverse: Array, step: Array, change: Array) -> bool:
    curvature = change @ step
    if not (0 < curvature < np.inf and np.isfinite(change @ inverse @ change)):
        return False
    projection = np.eye(step.size) - np.outer(step, change) / curvature
    inverse[:] = projection @ inverse @ projection.T + np.outer(step, step) / curvature
    return True


def update_dfp(inverse: Array, step: Array, change: Array) -> bool:
    curvature, image = change @ step, inverse @ change
    if not (0 < curvature < np.inf and 0 < change @ image < np.inf):
        return False
    inverse += np.outer(step, step) / curvature - np.outer(image, image) / (change @ image)
    return True
