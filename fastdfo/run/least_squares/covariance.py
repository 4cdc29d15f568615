"""The covariance of the fitted parameters. A variance is right or infinite, and never too small."""

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import issparse

from fastdfo.protocol.batches import Array
from fastdfo.protocol.losses import Loss

MOST_WORK = 1e10  # m·n², which takes a second or two
MATRICES = 5  # of n·n numbers, held at once
SQUARABLE = 1e-4  # of the largest singular value: from this one up, JᵀJ loses nothing that matters
MOST_DENSE_NUMBERS = 10**8
MARGIN = 3.0


def is_cheap(m: int, n: int) -> bool:
    return max(m, n) * n * n <= MOST_WORK


def check_memory(n: int) -> None:
    """Refuse a covariance that the machine cannot hold, before any evaluation is spent."""
    try:
        memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        return
    if 0 < memory < (needed := 8 * MATRICES * n * n):
        raise ValueError(
            f"The covariance of {n:,} parameters needs {needed / 1e9:,.0f} GB, but this machine has "
            f"{memory / 1e9:,.0f}. Drop covariance=True, and take what you need from the result's jac."
        )


def residual_variance(residuals: Array, loss: Loss, n: int) -> float:
    """The factor on (JᵀJ)⁻¹. With a robust loss it is Huber's (1981), which outliers do not inflate."""
    (pulls, curvatures), m = loss.derivatives(residuals), residuals.size
    if m <= n or not (mean := float(curvatures.mean())) > 0:
        return np.inf
    correction = 1 + n / m * float(curvatures.var()) / mean**2
    return (correction / mean) ** 2 * float(pulls.dot(pulls)) / (m - n)


def invert_gram(jac: Any, errors: Array, tangents: Array | None = None) -> tuple[Array, NDArray[np.bool_]]:
    """(JᵀJ)⁻¹, and which parameters the data leave open: their rows and columns are inf.

    `errors` is the likely length of the error in each column. A direction that changes the residuals by
    little more than that may change nothing. The parameters can move only along any `tangents`.
    """
    count = jac.shape[1]
    if tangents is not None:
        if not tangents.size:
            return np.zeros((count, count)), np.zeros(count, bool)
        jac, errors = jac @ tangents, np.linalg.norm(errors[:, None] * tangents, axis=0)
    gram = (jac.T @ jac).toarray() if issparse(jac) else jac.T @ jac
    if not (np.isfinite(gram).all() and np.isfinite(errors).all()):
        return np.full((count, count), np.inf), np.zeros(count, bool)
    # Columns of unit length make the rank independent of the variables' units.
    lengths = np.sqrt(gram.diagonal())
    is_felt = lengths > MARGIN * errors
    units = np.where(is_felt, 1 / lengths, 0.0)
    spans, axes, resolution = _singular_directions(jac, gram, units)
    uncertainties = np.linalg.norm(axes * (errors * units)[:, None], axis=0) + resolution
    is_seen = spans > MARGIN * uncertainties
    root = units[:, None] * axes[:, is_seen] / spans[is_seen]
    # A direction that is not seen would add at least this much, if it were real.
    hidden = (
        np.where(is_felt, units, 1 / (errors + 1e-150))[:, None] * axes[:, ~is_seen] / uncertainties[~is_seen]
    )
    if tangents is not None:
        root, hidden = tangents @ root, tangents @ hidden
    is_open = np.linalg.norm(hidden, axis=1) > np.linalg.norm(root, axis=1)
    inverse = root @ root.T
    inverse[is_open] = inverse[:, is_open] = np.inf
    return inverse, is_open


def _singular_directions(jac: Any, gram: Array, units: Array) -> tuple[Array, Array, float]:
    """The scaled Jacobian's singular values, their directions as columns, and the least that counts."""
    squares, axes = np.linalg.eigh(gram * units * units[:, None])
    spans, (m, n) = np.sqrt(np.maximum(squares, 0.0)), jac.shape
    if spans[0] >= SQUARABLE * spans[-1] or m * n > MOST_DENSE_NUMBERS:
        return spans, axes, 1e-7 * max(spans[-1], 1.0)
    triangle = np.linalg.qr((jac.toarray() if issparse(jac) else jac) * units, mode="r")
    _, spans, rows = np.linalg.svd(triangle)
    return np.append(spans, np.zeros(n - spans.size)), rows.T, 1e-14 * spans[0]
