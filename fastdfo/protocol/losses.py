"""The cost of a vector of residuals, and its derivatives in each of them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import ddot

from fastdfo.protocol.batches import Array

# rho(z) gives the loss of the squared residuals z, and then its first and second derivatives.
Rho = Callable[[Array], tuple[Array, Array, Array]]


def _soft_l1(z: Array) -> tuple[Array, Array, Array]:
    root = np.sqrt(1 + z)
    return 2 * z / (1 + root), 1 / root, -0.5 / (root * (1 + z))


def _huber(z: Array) -> tuple[Array, Array, Array]:
    root = np.sqrt(np.maximum(z, 1.0))
    return np.where(z <= 1, z, 2 * root - 1), 1 / root, np.where(z <= 1, 0.0, -0.5 / root**3)


def _cauchy(z: Array) -> tuple[Array, Array, Array]:
    slope = 1 / (1 + z)
    return np.log1p(z), slope, -slope * slope


def _arctan(z: Array) -> tuple[Array, Array, Array]:
    slope = 1 / (1 + z * z)
    return np.arctan(z), slope, -2 * z * slope * slope


LOSSES: dict[str, Rho | None] = {
    "linear": None,
    "soft_l1": _soft_l1,
    "huber": _huber,
    "cauchy": _cauchy,
    "arctan": _arctan,
}


@dataclass(frozen=True)
class Loss:
    """The cost is the sum of scale² · rho((r / scale)²) / 2. Without `rho`, that is half of r·r."""

    rho: Rho | None = None
    scale: float = 1.0

    @property
    def is_linear(self) -> bool:
        return self.rho is None

    def cost(self, residuals: Array) -> float:
        if self.rho is None:
            return 0.5 * ddot(residuals, residuals)  # unlike NumPy's, it overflows without a warning
        with np.errstate(all="ignore"):
            return 0.5 * self.scale * self.scale * float(self.rho((residuals / self.scale) ** 2)[0].sum())

    def derivatives(self, residuals: Array) -> tuple[Array, Array]:
        """The cost's first and second derivatives in each residual. An outlier's second may be negative."""
        if self.rho is None:
            return residuals, np.ones(residuals.size)
        z = (residuals / self.scale) ** 2
        _, slope, curvature = self.rho(z)
        return slope * residuals, slope + 2 * z * curvature

    def weights(self, residuals: Array) -> Array:
        """Those of the weighted sum of squares that has the cost's gradient, and bounds a concave loss."""
        return np.ones(residuals.size) if self.rho is None else self.rho((residuals / self.scale) ** 2)[1]
