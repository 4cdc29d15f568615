"""The covariance of the fitted parameters."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import issparse

from fastdfo.protocol.batches import Array

MOST_WORK = 1e10  # m·n², which takes a second or two
NULL = 1e-7  # of the largest singular value: a Jacobian from values cannot tell less from zero
MARGIN = 3.0
INVOLVED = 1e-3  # a variable's part in a direction that changes nothing


def is_cheap(m: int, n: int) -> bool:
    return max(m, n) * n * n <= MOST_WORK


def estimate_covariance(
    jac: Any, errors: Array, cost: float, tangents: Array | None = None
) -> tuple[Array, NDArray[np.bool_]]:
    """(JᵀJ)⁻¹ times the residuals' variance, and which parameters the data leave open: theirs is inf.

    `errors` is the likely length of the error in each column. A direction that changes the residuals by
    little more than that may change nothing. The parameters can move only along any `tangents`.
    """
    if tangents is not None:
        if not tangents.size:
            return np.zeros((len(tangents), len(tangents))), np.zeros(len(tangents), bool)
        jac, errors = jac @ tangents, np.linalg.norm(errors[:, None] * tangents, axis=0)
    (m, n), count = jac.shape, jac.shape[1] if tangents is None else len(tangents)
    gram = (jac.T @ jac).toarray() if issparse(jac) else jac.T @ jac
    if not np.isfinite(gram).all():
        return np.full((count, count), np.inf), np.zeros(count, bool)
    # Columns of unit length make the rank independent of the variables' units.
    lengths = np.sqrt(gram.diagonal())
    lengths[lengths <= MARGIN * errors] = np.inf
    squares, axes = np.linalg.eigh(gram / lengths / lengths[:, None])
    uncertainties = np.linalg.norm(axes * (errors / lengths)[:, None], axis=0)
    seen = squares > NULL**2 * squares[-1] + (MARGIN * uncertainties) ** 2
    # An error in the Jacobian lends every parameter a small part in such a direction.
    least = INVOLVED + MARGIN * uncertainties[~seen].max(initial=0.0) / np.sqrt(
        squares[seen].min(initial=1.0)
    )
    root, open_axes = axes[:, seen] / np.sqrt(squares[seen]) / lengths[:, None], axes[:, ~seen]
    if tangents is not None:
        shares = tangents / np.where(lengths < np.inf, lengths, 1.0)
        shares /= np.linalg.norm(shares, axis=1)[:, None] + 1e-300
        root, open_axes = tangents @ root, shares @ open_axes
    undetermined = np.linalg.norm(open_axes, axis=1) > min(least, 0.5 / np.sqrt(n))
    if m <= n:
        return np.full((count, count), np.inf), undetermined
    covariance = root @ root.T * (2 * cost / (m - n))
    covariance[undetermined] = covariance[:, undetermined] = np.inf
    return covariance, undetermined
