"""The hot loops of averaging."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fastdfo.kernels.averaging import pairs

__all__ = ["pairs"]
