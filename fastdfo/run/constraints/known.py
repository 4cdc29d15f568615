"""The argument `known` of a run with nonlinear constraints."""

from reprlib import repr as brief
from typing import Any

import numpy as np

from fastdfo.protocol import checks
from fastdfo.protocol.batches import Array
from fastdfo.run.constraints.forms import Nonlinear


def split_known(
    known: Any, parts: list[Nonlinear], is_fit: bool
) -> tuple[tuple[Any, Any], Array, list[int] | None]:
    """The pair (X, F), a row of outputs for each point, and how those split among the parts, if C tells.

    In a fit, F holds residuals.
    """
    if is_fit:
        known = _as_triple_of_a_fit(known, parts)
    if not isinstance(known, tuple | list) or len(known) != 3:
        raise TypeError(
            "With nonlinear constraints, known must be (X, F, C), where C has the constraints' values at "
            f"each point, such as (history.x, history.fun, history.outputs); not {brief(known)}."
        )
    values, sizes = checks.real_array("F in known", known[1]), None
    count = len(np.atleast_2d(values)) if is_fit and values.size else values.size
    if isinstance(known[2], tuple) and len(known[2]) == len(parts) > 1:
        tables = [_table(block, count) for block in known[2]]
        sizes = [table.shape[1] for table in tables]
    else:
        tables = [_table(known[2], count)]
    return (known[0], known[1]), np.hstack(tables), sizes


def _as_triple_of_a_fit(known: Any, parts: list[Nonlinear]) -> Any:
    """(X, R, C), given that or a pair whose table ends on one column for each limit of the constraints."""
    if not isinstance(known, tuple | list) or len(known) not in (2, 3):
        raise TypeError(
            "With nonlinear constraints, a fit's known must be (X, R, C): points, their residuals and the "
            f"constraints' values; or (history.x, history.outputs); not {brief(known)}."
        )
    if len(known) == 3:
        return known
    table = np.atleast_2d(checks.real_array("The outputs in known", known[1]))
    count = sum(part.limits.shape[1] for part in parts)
    return known[0], table[:, :-count], table[:, -count:]


def _table(values: Any, count: int) -> Array:
    table = np.empty((count, 0)) if values is None else checks.real_array("C in known", values)
    if table.ndim < 2 and count:
        table = table.reshape((1, -1) if count == 1 else (-1, 1))
    if table.shape[:1] != (count,) or table.ndim > 2:
        raise ValueError(
            f"C in known must have a row for each of {count} points, not the shape {table.shape}."
        )
    return table if table.ndim == 2 else table[:, None]


def infer_sizes(total: int, parts: list[Nonlinear]) -> list[int]:
    """How `total` values split among the parts, where their limits leave one way."""
    sizes = [part.limits.shape[1] for part in parts]
    unsure, rest = [k for k, size in enumerate(sizes) if size == 1], total - sum(sizes)
    if rest < 0 or (rest and not unsure):
        raise ValueError(f"C in known has {total} values for a point, but the constraints have {sum(sizes)}.")
    if rest and len(unsure) > 1:
        raise ValueError(
            f"The constraints' limits do not tell how the {total} columns of C in known split among them. "
            "Give C as a tuple with a table for each nonlinear constraint, such as (C[:, :2], C[:, 2:])."
        )
    if rest:
        sizes[unsure[0]] += rest
    return sizes
