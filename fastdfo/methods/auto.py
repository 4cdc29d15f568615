"""The choice that `method="auto"` makes."""

from fastdfo.methods import quadratic, subspace
from fastdfo.protocol import Method

QUADRATIC = Method("quadratic", quadratic.solve, takes_bounds=True, max_variables=1_000)
SUBSPACE = Method("subspace", subspace.solve, takes_bounds=True)

MOST_VARIABLES_FOR_QUADRATIC = 16


def choose(n: int) -> Method:
    return QUADRATIC if n <= MOST_VARIABLES_FOR_QUADRATIC else SUBSPACE
