"""Reading an x0 that is an array or None, with its bounds and integrality."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from fastdfo.protocol import checks
from fastdfo.protocol.batches import Array, Mask
from fastdfo.run.bounds import Box, box_of, read_bounds
from fastdfo.run.declared.layout import Block, Layout, entry_name
from fastdfo.run.declared.named import LARGEST_WHOLE, read_named


def read_layout(x0: Any, bounds: Any, integrality: Any) -> Layout:
    """The variables, in any of their forms."""
    if isinstance(x0, Mapping):
        if bounds is not None:
            raise ValueError(
                "bounds cannot go with a dict x0. Give limits by name: Real(1.0, low=0, high=2)."
            )
        if integrality is not None:
            raise ValueError("integrality cannot go with a dict x0. Declare a whole number as Integer(...).")
        return read_named(x0)
    start = _centre(bounds, integrality) if x0 is None else _read_start(x0)
    shape, start = start.shape, start.ravel()
    box = read_bounds(bounds if len(shape) == 1 else _flat_bounds(bounds, shape), start.size, start)
    layout = Layout(start, box, (Block("x", 0, shape),))
    if integrality is not None and (whole := _read_integrality(integrality, shape)).any():
        layout.whole, layout.box = whole, _narrowed(layout, whole)
        if x0 is None:
            start[whole] = np.floor(start[whole])
        for i in np.flatnonzero(whole & ((start % 1 != 0) | (np.abs(start) > LARGEST_WHOLE))).tolist():
            raise ValueError(
                f"integrality marks {layout.name(i)} as a whole number, but x0 has {start[i]} there. "
                "Give a whole number of at most 2**53."
            )
    return layout


def spread(name: str, values: Array, shape: tuple[int, ...]) -> Array:
    """A flat array with one for each variable, from such a one or from one that broadcasts to the shape."""
    if values.shape == (math.prod(shape),):
        return values
    try:
        return np.broadcast_to(values, shape).flatten()
    except ValueError:
        wanted = f"{math.prod(shape)} of them" + f", flat or in the shape {shape}" * (len(shape) > 1)
        raise ValueError(f"{name} must be one number or {wanted}, but its shape is {values.shape}.") from None


def _read_start(x0: Any) -> Array:
    start = checks.real_array("x0", x0)
    if start.size == 0:
        raise ValueError(f"x0 must have at least one number, but its shape is {start.shape}.")
    start = start if start.ndim else start.ravel()
    i = int(np.isfinite(start).argmin())
    if not math.isfinite(start.item(i)):
        raise ValueError(f"x0 must be finite, but {entry_name('x0', start.shape, i)} is {start.item(i)}.")
    return start


def _centre(bounds: Any, integrality: Any) -> Array:
    fault = "x0=None starts at the centre of the bounds, so each variable needs two finite ones"
    if bounds is None:
        raise ValueError(f"{fault}. Give bounds, or a start.")
    if not isinstance(bounds, Bounds):
        bounds = _as_sides(bounds)
    shape = np.broadcast(bounds.lb, bounds.ub).shape
    if math.prod(shape) == 1:
        shape = np.shape(integrality) or (1,)
    box = read_bounds(_flat_bounds(bounds, shape), math.prod(shape))
    for i in np.flatnonzero(np.isinf(box.lower) | np.isinf(box.upper)).tolist():
        raise ValueError(f"{fault}, but {entry_name('x', shape, i)} has ({box.lower[i]}, {box.upper[i]}).")
    return _read_start((box.lower / 2 + box.upper / 2).reshape(shape))


def _as_sides(pairs: Any) -> Bounds:
    """From an array of any shape whose last axis is (low, high)."""
    try:
        table = np.array(checks.items(pairs), dtype=object)
    except (TypeError, ValueError):
        table = np.empty(0)
    if table.shape[-1:] != (2,):
        raise ValueError(
            "bounds must be a (low, high) pair for each variable, or scipy.optimize.Bounds(lows, highs)."
        )
    is_missing = np.equal(table, np.array(None))
    limits = checks.real_array("bounds", np.where(is_missing, [-math.inf, math.inf], table))
    return Bounds(limits[..., 0], limits[..., 1])


def _flat_bounds(bounds: Any, shape: tuple[int, ...]) -> Bounds | None:
    if bounds is None:
        return None
    sides = bounds if isinstance(bounds, Bounds) else _as_sides(bounds)
    name = "Each side of bounds"
    return Bounds(*(spread(name, checks.real_array("bounds", side), shape) for side in (sides.lb, sides.ub)))


def _read_integrality(integrality: Any, shape: tuple[int, ...]) -> Mask:
    marks = spread("integrality", checks.real_array("integrality", integrality), shape)
    for i in np.flatnonzero((marks != 0) & (marks != 1)).tolist():
        raise ValueError(
            "integrality must be 1 for a whole number and 0 for a real one, "
            f"but it is {marks[i]:g} for {entry_name('x', shape, i)}."
        )
    return marks == 1


def _narrowed(layout: Layout, whole: Mask) -> Box:
    box = layout.box
    lower = np.where(whole, np.ceil(box.lower) + 0.0, box.lower)
    upper = np.where(whole, np.floor(box.upper), box.upper)
    for i in np.flatnonzero(lower > upper).tolist():
        raise ValueError(
            f"No whole number lies within the bounds of {layout.name(i)}, ({box.lower[i]}, {box.upper[i]})."
        )
    return box_of(lower, upper)
