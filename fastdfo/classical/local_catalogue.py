"""The classical local methods in several variables."""

from fastdfo.classical.direct import nelder_mead
from fastdfo.protocol import Method

LOCAL_METHODS: tuple[Method, ...] = (
    Method("nelder-mead", nelder_mead.solve, takes_bounds=True, max_variables=2_000),
)
