"""The loops over the rows and columns of a sparse Jacobian."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fastdfo.kernels.sparse import colours, rows

__all__ = ["colours", "rows"]
