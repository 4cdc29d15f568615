"""Moving points of the box into the domain."""

from collections.abc import Callable

import numpy as np

from fastdfo.protocol import Problem
from fastdfo.protocol.batches import Array


def projection(problem: Problem, sizes: Array) -> Callable[[Array], Array]:
    """A function that moves rows of points to nearby ones that meet the linear constraints."""
    if not problem.domain.rows.matrix.size:
        return lambda rows: rows
    from fastdfo.methods.domain.space import Space  # only a run with constraints pays for the import

    space = Space(problem, sizes)
    return lambda rows: np.array([space.point(space.inside(x[space.free])) for x in rows])
