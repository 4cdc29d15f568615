"""The steps of a fit."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fastdfo.kernels.least_squares import likelihood, squares

__all__ = ["likelihood", "squares"]
