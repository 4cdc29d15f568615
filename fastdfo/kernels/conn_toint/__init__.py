"""Conn-Toint's four: `vandermonde`, `least_norm`, `poisedness` and `recall`, in the basis of `lagrange`.

`interpolation` joins them for the driver.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fastdfo.kernels.conn_toint import interpolation, poisedness, recall, step

__all__ = ["interpolation", "poisedness", "recall", "step"]
