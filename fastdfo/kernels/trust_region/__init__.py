"""The kernel model's fit, the shape of its region, and the subproblem in a ball or a polytope."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fastdfo.kernels.trust_region import ball, ellipsoid, interpolant, outputs, polytope

__all__ = ["ball", "ellipsoid", "interpolant", "outputs", "polytope"]
