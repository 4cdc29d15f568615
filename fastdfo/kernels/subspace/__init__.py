"""The O(n) arithmetic of the `subspace` method."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fastdfo.kernels.subspace import secants

__all__ = ["secants"]
