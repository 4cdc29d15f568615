"""The fields that a fit adds to its result."""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.sparse import csr_array, issparse

from fastdfo.protocol.batches import Array, Mask
from fastdfo.protocol.evaluation import ROUNDING
from fastdfo.protocol.losses import Loss
from fastdfo.protocol.parts import DERIVATIVES
from fastdfo.protocol.status import Status
from fastdfo.run.least_squares.covariance import invert_gram, is_cheap, residual_variance
from fastdfo.run.result import Result
from fastdfo.run.variables import Variables

DEPENDENT = 1e-6  # normals this close to parallel are those of one constraint


class Errors(NamedTuple):
    """What the user wants to know of the parameters' errors."""

    covariance: bool | None = None  # None leaves that to its price
    is_absolute: bool = False
    level: float | None = None  # of the intervals


def add_fields(
    result: Result, residuals: Array, loss: Loss, variables: Variables | None, wanted: Errors
) -> None:
    jac, error, normals = (result.pop(name, None) for name in DERIVATIVES)
    result.update(cost=result.fun, fun=residuals, jac=None, grad=None, optimality=None)
    result.update(covariance=None, stderr=None, correlation=None, active_mask=np.zeros(result.x.size, int))
    result.__dict__.update(_is_linear=loss.is_linear, _level=wanted.level)
    if variables is None:
        return
    box, slopes = variables.box, variables.slopes(result.x)
    result.active_mask[result.x >= box.upper], result.active_mask[result.x <= box.lower] = 1, -1
    with np.errstate(all="ignore"):
        if wanted.level is not None:
            _add_intervals(result, variables)
        if (jac := jac() if callable(jac) else jac) is None:
            return
        # As in SciPy, the rows are weighted so that jac.T @ jac is the Gauss-Newton matrix of the cost.
        pulls, curvatures = loss.derivatives(residuals)
        weighted = _rescaled(jac, np.sqrt(np.maximum(curvatures, ROUNDING)), 1 / slopes)
        result["jac"] = _with_fixed_columns(weighted, variables)
        _add_gradient(result, (jac.T @ pulls) / slopes, variables)
        if not (is_cheap(*jac.shape) if wanted.covariance is None else wanted.covariance):
            return
        jac = weighted if wanted.is_absolute else _rescaled(jac, np.ones(pulls.size), 1 / slopes)
        errors = error() / slopes if error else np.zeros(jac.shape[1])
        try:
            tangents = _tangents(normals() / slopes, jac) if normals else None
            count = variables.real.size if tangents is None else tangents.shape[1]
            result.__dict__["_freedom"] = max(residuals.size - count, 0)
            variance = 1.0 if wanted.is_absolute or not count else residual_variance(residuals, loss, count)
            _add_covariance(result, *invert_gram(jac, errors, tangents), variance, variables)
        except MemoryError:
            result.update(covariance=None, message=f"{result.message} The covariance did not fit in memory.")


def _add_gradient(result: Result, gradient: Array, variables: Variables) -> None:
    """As in SciPy's default method, a slope counts in `optimality` times the room to go down it."""
    grad, box = np.zeros(result.x.size), variables.box
    grad[variables.real] = gradient
    room = np.where(grad < 0, box.upper - result.x, result.x - box.lower)
    result.update(grad=grad, optimality=float(np.abs(grad * np.where(room < np.inf, room, 1.0)).max()))


def _add_intervals(result: Result, variables: Variables) -> None:
    """The method has them for the real variables, in its own units."""
    found, trace, real = result.pop("intervals", None), result.pop("profiles", None), variables.real
    result.__dict__["_rise"] = result.pop("rise", 0.0)
    result.update(intervals=np.column_stack([result.x, result.x]), profiles=None)
    if found is None:
        result.intervals[real] = np.nan
    else:
        result.intervals[real] = variables.real_to_user(found, np.arange(real.size)[:, None])
        which, values, costs = np.array(trace).T
        which = which.astype(int)
        result["profiles"] = np.column_stack([real[which], variables.real_to_user(values, which), costs])
    if lacking := np.count_nonzero(np.isnan(result.intervals)):
        done = (
            "The fit had converged, but"
            if found is not None
            else "The fit has not converged or is too noisy, so"
        )
        result.message += f" {done} {lacking:,} ends of its intervals are NaN."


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
    result: Result, inverse: Array, undetermined: Mask, variance: float, variables: Variables
) -> None:
    free = variables.real
    covariance = result["covariance"] = np.zeros((result.x.size, result.x.size))
    covariance[np.ix_(free, free)] = np.where(
        np.isinf(inverse) | np.isinf(variance), np.inf, inverse * variance
    )
    stderr = np.sqrt(covariance.diagonal())
    result.update(stderr=stderr, correlation=(covariance / stderr / stderr[:, None]).clip(-1.0, 1.0))
    if result.status not in (Status.CONVERGED, Status.NOISE_LIMIT):
        return
    if undetermined.any():
        names = [variables.layout.name(i) for i in free[undetermined][:5]]
        rest = f" and {undetermined.sum() - 5:,} more" if undetermined.sum() > 5 else ""
        result.message += f" The data do not determine {', '.join(names)}{rest}."
    elif variance == np.inf:
        result.message += " The covariance is infinite, since it needs more residuals than parameters."
