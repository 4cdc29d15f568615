"""The arithmetic of the gradient methods."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fastdfo.kernels.gradient import quasi_newton

__all__ = ["quasi_newton"]
