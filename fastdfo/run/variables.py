"""The map between the user's variables and the method's."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from fastdfo.protocol.batches import Array, Batch, Points, Probes
from fastdfo.run.bounds import Box


class Variables:
    """Hides fixed variables from the method, divides out `x_scale`, and keeps every point in the box."""

    def __init__(self, start: Array, box: Box, scale: Array | None) -> None:
        self.start, self.box = start, box
        self._given_scale = scale
        self._mapped = scale is not None or box.free.size < start.size
        if self._mapped:
            self._free_start, self._method_start = start[box.free], self.to_method(start)

    @cached_property
    def scale(self) -> Array:
        """That of each free variable."""
        free = self.box.free
        return np.ones(free.size) if self._given_scale is None else self._given_scale[free]

    def to_method(self, x: Array) -> Array:
        """A point, or rows of points, in the method's variables."""
        if not self._mapped:
            return x.copy()
        with np.errstate(over="ignore", under="ignore"):
            return np.ascontiguousarray(x[..., self.box.free] / self.scale)

    def to_user(self, u: Array) -> Array:
        """A point, or rows of points, in the user's variables, as a fresh array."""
        if not self._mapped:
            return self.box.clip(u)
        x = np.empty((*u.shape[:-1], self.start.size))
        x[...] = self.start
        x[..., self.box.free] = self._unscale(u, slice(None))
        return self.box.clip(x)

    def quickest_to_user(self, quietly: Callable[..., Array]) -> Callable[[Array], Array]:
        """`to_user` with the fewest calls. Only scaling can overflow, so only it is run through `quietly`."""
        if self._mapped:
            return partial(quietly, self.to_user)
        if not self.box.bounded:
            return np.ndarray.copy
        if self.start.size > 1:
            return self.box.clip
        low, high, clip = self.box.lower.item(), self.box.upper.item(), self.box.clip
        return lambda u: u.copy() if low < u.item() < high else clip(u)

    def batch_to_user(self, batch: Batch) -> Batch:
        if isinstance(batch, Points):
            return Points(self.to_user(batch.rows))
        box = self.box
        indices = box.free[batch.indices]
        coordinates = self._unscale(batch.coordinates, batch.indices) if self._mapped else batch.coordinates
        if box.bounded:
            coordinates = np.minimum(np.maximum(coordinates, box.lower[indices]), box.upper[indices])
        return Probes(self.to_user(batch.base), indices, coordinates.copy())

    def _unscale(self, u: Array, which: slice | np.ndarray) -> Array:
        # Dividing and multiplying by the scale can be an ulp off, and the start must come back exactly.
        return np.where(u == self._method_start[which], self._free_start[which], u * self.scale[which])
