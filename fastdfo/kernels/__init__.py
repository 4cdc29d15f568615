"""Hot loops, compiled by numba, in a folder for each family. Each has a twin in `fastdfo.reference`.

Each family lists the modules that methods call, for mypy and editors alone: importing one loads numba.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fastdfo.kernels import (
        averaging,
        conn_toint,
        constrained,
        direct,
        gradient,
        least_squares,
        sparse,
        subspace,
        trust_region,
    )

__all__ = [
    "averaging",
    "conn_toint",
    "constrained",
    "direct",
    "gradient",
    "least_squares",
    "sparse",
    "subspace",
    "trust_region",
]
