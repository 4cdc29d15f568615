"""The sizes of the variables."""

import numpy as np

from fastdfo.protocol.batches import Array


def size_floors(start_sizes: Array) -> Array:
    """The sizes below which `tol` stops being relative."""
    return 0.1 * np.minimum(start_sizes, 1.0)
