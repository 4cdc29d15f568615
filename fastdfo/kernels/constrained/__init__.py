"""The subproblems of a run with constraints."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fastdfo.kernels.constrained import priors, programme, step

__all__ = ["priors", "programme", "step"]
