"""The map between the user's variables and the method's."""

from collections.abc import Callable
from functools import partial

import numpy as np

from fastdfo.batches import Array, Batch, Points, Probes


class Variables:
    """Hides fixed variables from the method, divides out `x_scale`, and keeps every point in the box."""

    def __init__(self, start: Array, lower: Array, upper: Array, scale: Array | None) -> None:
        self.start, self.lower, self.upper = start, lower, upper
        self.free = np.flatnonzero(lower < upper)
        self.scale = np.ones(self.free.size) if scale is None else scale[self.free]
        self._mapped = scale is not None or self.free.size < start.size
        self._bounded = bool(np.isfinite(lower).any() or np.isfinite(upper).any())
        self._free_start, self._method_start = start[self.free], self.to_method(start)

    def to_method(self, x: Array) -> Array:
        """A point, or rows of points, in the method's variables."""
        if not self._mapped:
            return x.copy()
        with np.errstate(over="ignore", under="ignore"):
            return np.ascontiguousarray(x[..., self.free] / self.scale)

    def to_user(self, u: Array) -> Array:
        """A point, or rows of points, in the user's variables, as a fresh array."""
        if self._mapped:
            x = np.empty((*u.shape[:-1], self.start.size))
            x[...] = self.start
            x[..., self.free] = self._unscale(u, slice(None))
            u = x
        elif not self._bounded:
            return u.copy()
        return np.minimum(np.maximum(u, self.lower), self.upper) if self._bounded else u

    def quickest_to_user(self, quietly: Callable[..., Array]) -> Callable[[Array], Array]:
        """`to_user` with the fewest calls. Only scaling can overflow, so only it is run through `quietly`."""
        if self._mapped:
            return partial(quietly, self.to_user)
        return self.to_user if self._bounded else np.ndarray.copy

    def batch_to_user(self, batch: Batch) -> Batch:
        if isinstance(batch, Points):
            return Points(self.to_user(batch.rows))
        indices = self.free[batch.indices]
        coordinates = self._unscale(batch.coordinates, batch.indices) if self._mapped else batch.coordinates
        coordinates = np.minimum(np.maximum(coordinates, self.lower[indices]), self.upper[indices])
        return Probes(self.to_user(batch.base), indices, coordinates)

    def _unscale(self, u: Array, which: slice | np.ndarray) -> Array:
        # Dividing and multiplying by the scale can be an ulp off, and the start must come back exactly.
        return np.where(u == self._method_start[which], self._free_start[which], u * self.scale[which])
