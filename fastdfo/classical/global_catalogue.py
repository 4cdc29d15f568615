"""The global methods."""

from fastdfo.classical.global_search import annealed_simplex, annealing, multistart, smoothing
from fastdfo.protocol import Method

GLOBAL_METHODS = (
    Method("annealing", annealing.solve, takes_bounds=True),
    Method("annealed-simplex", annealed_simplex.solve, takes_bounds=True, max_variables=1_000),
    Method("smoothing", smoothing.solve, takes_bounds=True, max_variables=500),
    Method("multistart", multistart.solve, takes_bounds=True, max_variables=1_000),
)
