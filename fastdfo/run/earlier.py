"""Reading the argument `known`."""

from reprlib import repr as brief
from typing import Any

import numpy as np

from fastdfo.protocol import checks
from fastdfo.protocol.batches import Array, Evaluated, Points
from fastdfo.protocol.warn import warn
from fastdfo.run.declared.layout import Layout


def read_known(known: Any, layout: Layout, outputs: Array | None = None) -> list[Evaluated]:
    """Those of the user's earlier evaluations that the variables allow. `outputs` has a row for each."""
    if known is None:
        return []
    if not isinstance(known, tuple | list) or len(known) != 2:
        raise TypeError(f"known must be a pair (X, F), such as (history.x, history.fun), not {brief(known)}.")
    n = layout.start.size
    rows, values = (
        checks.real_array("X in known", known[0]),
        checks.real_array("F in known", known[1]).ravel(),
    )
    if rows.ndim < 2 and rows.size == values.size * n and (n == 1 or values.size <= 1):
        rows = rows.reshape(values.size, n)
    if rows.shape != (values.size, n):
        raise ValueError(
            f"known must have a row of X for each value in F. With {values.size} values and {n} variables, "
            f"X needs the shape {(values.size, n)}, not {rows.shape}."
        )
    if not np.isfinite(rows).all():
        raise ValueError(f"X in known must be finite. Drop row {np.isfinite(rows).all(axis=1).argmin()}.")
    inside = layout.admits(rows)
    if inside.size and not inside.any():
        steps = "" if layout.whole is None else " and on the allowed values"
        warn(f"No point of known lies within the bounds{steps}, so the run starts from x0.")
    return [Evaluated(Points(rows), values, outputs).take(np.flatnonzero(inside))] if inside.any() else []
