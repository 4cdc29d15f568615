"""The sizes of the variables."""

import math

import numpy as np

from fastdfo.protocol import Problem
from fastdfo.protocol.batches import Array

# The log of the sizes' root mean square over their geometric mean is 0.64 for normal draws.
BY_CHANCE, BY_UNITS = 1.1, 1.8


def sizes_at(problem: Problem, x: Array) -> Array:
    """Each variable's size, with its sign. One that is zero borrows the largest."""
    if problem.scaled:
        return np.where(x < 0, -1.0, 1.0)
    named = [size for size in map(abs, x.tolist()) if size > 1e-200]
    if not named:
        return np.ones(x.size)
    # Sizes that differ no more than random draws do are in one unit, and the small ones are small by chance.
    usual = math.hypot(*named) / math.sqrt(len(named))
    spread = math.log(usual) - sum(map(math.log, named)) / len(named)
    share = min(max((BY_UNITS - spread) / (BY_UNITS - BY_CHANCE), 0.0), 1.0)
    borrowed = max(1.0, *named)
    return np.array(
        [v * max(usual / abs(v), 1.0) ** share if abs(v) > 1e-200 else borrowed for v in x.tolist()]
    )


def size_floors(start_sizes: Array) -> Array:
    """The sizes below which `tol` stops being relative."""
    return 0.1 * np.minimum(start_sizes, 1.0)
