"""The fields that a fit adds to its result."""

from typing import Any

import numpy as np
from scipy.linalg import null_space
from scipy.sparse import csr_array, issparse

from fastdfo.methods.estimate.noise import ROUNDING
from fastdfo.protocol.batches import Array
from fastdfo.protocol.losses import Loss
from fastdfo.protocol.parts import DERIVATIVES
from fastdfo.protocol.status import Status
from fastdfo.run.least_squares.covariance import invert_gram, is_cheap, residual_variance
from fastdfo.run.result import Result
from fastdfo.run.variables import Variables

DEPENDENT = 1e-6  # normals this close to parallel are those of one constraint


def add_fields(
    result: Result, residuals: Array, loss: Loss, variables: Variables | None, wanted: bool | None
) -> None:
    """`wanted` says whether to work out the covariance; None leaves that to its price."""
    jac, error, normals = (result.pop(name, None) for name in DERIVATIVES)
    result.update(cost=result.fun, fun=residuals, jac=None, covariance=None)
    result["active_mask"] = np.zeros(result.x.size, int)
    if variables is None:
        return
    box, slopes = variables.box, variables.slopes(result.x)
    result.active_mask[result.x >= box.upper], result.active_mask[result.x <= box.lower] = 1, -1
    with np.errstate(all="ignore"):
        if (jac := jac() if callable(jac) else jac) is None:
            return
        # As in SciPy, the rows are weighted so that jac.T @ jac is the Gauss-Newton matrix of the cost.
        weights = np.sqrt(np.maximum(loss.derivatives(residuals)[1], ROUNDING))
        result["jac"] = _with_fixed_columns(_rescaled(jac, weights, 1 / slopes), variables)
        if not (is_cheap(*jac.shape) if wanted is None else wanted):
            return
        jac = _rescaled(jac, np.ones(weights.size), 1 / slopes)
        errors = error() / slopes if error else np.zeros(jac.shape[1])
        try:
            tangents = _tangents(normals() / slopes, jac) if normals else None
            _add_covariance(result, jac, errors, tangents, loss, variables)
        except MemoryError:
            result.update(covariance=None, message=f"{result.message} The covariance did not fit in memory.")


def _rescaled(jac: Any, rows: Array, columns: Array) -> Any:
    if issparse(jac):
        return csr_array(csr_array(jac).multiply(rows[:, None]).multiply(columns))
    return jac * rows[:, None] * columns


def _with_fixed_columns(jac: Any, variables: Variables) -> Any:
    """A fixed variable or a whole number gets a column of zeros."""
    free, shape = variables.real, (jac.shape[0], variables.start.size)
    if shape == jac.shape:
        return jac
    if issparse(jac):
        return csr_array((jac.data, free[jac.indices], jac.indptr), shape)
    whole = np.zeros(shape)
    whole[:, free] = jac
    return whole


def _tangents(normals: Array, jac: Array) -> Array | None:
    """Columns that span the moves which keep the active constraints, or None if there are none of those."""
    lengths = np.linalg.norm(jac, axis=0)
    lengths[lengths == 0] = lengths.max() or 1.0
    normals = normals[normals.any(axis=1)] / lengths
    if not len(normals) or not np.isfinite(normals).all():
        return None
    return null_space(normals / np.linalg.norm(normals, axis=1)[:, None], DEPENDENT) / lengths[:, None]


def _add_covariance(
    result: Result, jac: Any, errors: Array, tangents: Array | None, loss: Loss, variables: Variables
) -> None:
    free, (inverse, undetermined) = variables.real, invert_gram(jac, errors, tangents)
    count = free.size if tangents is None else tangents.shape[1]
    variance = residual_variance(result.fun, loss, count) if count else 0.0
    covariance = result["covariance"] = np.zeros((result.x.size, result.x.size))
    covariance[np.ix_(free, free)] = np.where(
        np.isinf(inverse) | np.isinf(variance), np.inf, inverse * variance
    )
    if result.status not in (Status.CONVERGED, Status.NOISE_LIMIT):
        return
    if undetermined.any():
        names = [variables.layout.name(i) for i in free[undetermined][:5]]
        rest = f" and {undetermined.sum() - 5:,} more" if undetermined.sum() > 5 else ""
        result.message += f" The data do not determine {', '.join(names)}{rest}."
    elif jac.shape[0] <= count:
        result.message += " The covariance is infinite, since it needs more residuals than parameters."
