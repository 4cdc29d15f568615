"""The arithmetic of the direct searches."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fastdfo.kernels.direct import simplex

__all__ = ["simplex"]
