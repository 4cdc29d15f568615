"""When a sparse fit is done."""

import numpy as np

from fastdfo.methods.sparse.model import Model
from fastdfo.methods.sparse.step import Quadratic
from fastdfo.protocol.batches import Array

_ALWAYS_COMPLETE = 1000  # variables: up to here the result has a covariance, which needs every row
_UNMOVED, _NEAR = 1e-6, 3e-3  # of a variable's size


def is_worth_trying(model: Model, step: Array, gain: float) -> bool:
    tol, lengths = model.problem.tol, model.precision.sizes.lengths
    is_short = (np.abs(step / model.scales) <= np.maximum(tol * lengths, np.spacing(np.abs(model.x)))).all()
    negligible = max(max(tol**1.5, 1e-15) * model.value, model.noise(), 1e-8 * _resolution(model))
    return bool(gain > negligible and not is_short)


def is_stationary(model: Model, quadratic: Quadratic) -> bool:
    """Whether the gradient is 0, as nearly as the slopes and the tolerance can tell."""
    blur = max(1e-7, model.problem.tol**1.5) + 10 * model.precision.share ** (4 / 3)
    return (
        quadratic.gain(quadratic.steepest()) <= blur * model.value + _resolution(model) + 10 * model.noise()
    )


def has_rough_rows(model: Model) -> bool:
    """Whether some rows were put off, and not measured near x either."""
    moved = np.abs(model.x - model.whole_at[0]) / model.precision.sizes.lengths
    return bool(model.jacobian.vague.any() and not moved.max() <= _NEAR)


def vague_rows_matter(model: Model) -> bool:
    """A residual that is 0 pulls nowhere, whatever its slopes; and slopes from nearby pull nearly right."""
    residuals = model.value.outputs[model.jacobian.vague]
    pulls = residuals @ residuals > _resolution(model) + 10 * model.noise()
    has_gained = model.whole_at[1] - model.value > 100 * model.problem.tol * model.value + 10 * model.noise()
    return bool(
        (pulls and has_gained) or (has_rough_rows(model) and (pulls or model.problem.n <= _ALWAYS_COMPLETE))
    )


def may_be_a_saddle(model: Model, start: Array) -> bool:
    """Steps end at a saddle only if a symmetry holds them there: variables never moved, or moved as one."""
    if model.value <= _resolution(model) + 10 * model.noise():
        return False
    x, near = model.x, _UNMOVED * model.precision.sizes.lengths
    free = (model.problem.lower < x) & (x < model.problem.upper)
    order = np.lexsort((x, start))
    tied = (np.diff(start[order]) == 0) & (np.diff(x[order]) <= near[order[1:]] / x.size) & free[order[1:]]
    flat = (
        np.bincount(model.jacobian.matrix.indices, np.abs(model.jacobian.matrix.data), x.size)
        <= _UNMOVED * model.scales
    )
    return bool(((np.abs(x - start) <= near) & free | flat).any() or tied.any())


def _resolution(model: Model) -> float:
    """What a move by the tolerance could change a cost near 0 by."""
    moves = max(model.problem.tol, 1e-14) * model.precision.sizes.lengths
    # The greatest slopes so far count too, since they may all vanish at the solution.
    return float(np.sum((abs(model.jacobian.matrix) @ moves) ** 2) + np.sum((model.slopes * moves) ** 2))
