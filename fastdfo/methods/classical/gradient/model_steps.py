"""Steps that reduce the model g·p + ½ pᵀBp, for a gradient g that is not zero and a symmetric B."""

import math

import numpy as np
from scipy.linalg.blas import dnrm2
from scipy.linalg.lapack import dposv

from fastdfo.methods.classical.textbook.differences import balanced
from fastdfo.protocol.batches import Array

REMEDIES = ("shift", "gradient")  # for a Hessian that is not positive definite
_LEAST_SHIFT = 1e-12
_DAMPINGS = 10.0 ** np.arange(-10, 0)


def newton_step(gradient: Array, hessian: Array) -> Array | None:
    """-B⁻¹g, or None if B is not positive definite."""
    _, step, failed = dposv(hessian, -gradient)
    return None if failed or not np.isfinite(step).all() else step


def made_positive(hessian: Array) -> Array:
    """B plus the multiple of its diagonal's magnitudes that turns the sign of its lowest eigenvalue."""
    even, divisors = balanced(hessian)
    return hessian + np.diag(max(-2 * np.linalg.eigvalsh(even)[0], _LEAST_SHIFT) * divisors**2)


def damped_step(gradient: Array, hessian: Array, limits: Array) -> Array | None:
    """The Newton step of a positive definite B, its diagonal raised until the step is within `limits`."""
    for damping in _DAMPINGS:
        step = newton_step(gradient, hessian + np.diag(damping * hessian.diagonal()))
        if step is not None and (np.abs(step) <= limits).all():
            return step
    return None


def cauchy_point(gradient: Array, hessian: Array, radius: float) -> Array:
    """The model's minimum along -g within the radius."""
    norm = dnrm2(gradient)
    unit = gradient / norm
    curvature = unit @ hessian @ unit
    return -unit * (min(radius, norm / curvature) if curvature > 0 else radius)


def dogleg(gradient: Array, hessian: Array, radius: float) -> Array:
    """Where the path by the Cauchy point to the Newton step leaves the region, or else its end.

    If B is not positive definite, the Cauchy point.
    """
    newton = newton_step(gradient, hessian)
    if newton is not None and dnrm2(newton) <= radius:
        return newton
    cauchy = cauchy_point(gradient, hessian, radius)
    room = 1 - (dnrm2(cauchy) / radius) ** 2
    if newton is None or room <= 1e-14:
        return cauchy
    leg = (newton - cauchy) / dnrm2(newton - cauchy)
    along = float(cauchy @ leg) / radius
    # The positive root of t² + 2·along·t = room, in the form that does not cancel for along >= 0.
    return cauchy + radius * room / (along + math.sqrt(along * along + room)) * leg
