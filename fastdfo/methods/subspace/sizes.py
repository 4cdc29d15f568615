"""A first guess at the size of each variable."""

import numpy as np

from fastdfo.protocol import Problem
from fastdfo.protocol.batches import Array

ALIKE = 10.0


def typical_sizes(problem: Problem, x: Array) -> Array:
    """Sizes within a factor `ALIKE` of the median count as equal to it: such gaps are mostly chance."""
    if problem.scaled:
        return np.ones(x.size)
    sizes = np.abs(x)
    named = sizes > 1e-150
    middle = float(np.median(sizes[named])) if named.any() else 1.0
    sizes = np.where(named, np.clip(middle, sizes / ALIKE, sizes * ALIKE), max(middle, 1.0))
    return np.maximum(np.minimum(sizes, 1e3 * (problem.upper - problem.lower)), 1e-150)
