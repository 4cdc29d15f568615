"""The map between the user's variables and the method's."""

import sys
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from fastdfo.protocol import Domain
from fastdfo.protocol.batches import Array, Batch, Indices, Mask, Points, Probes
from fastdfo.run.declared.layout import Layout


class Variables:
    """Hides fixed variables from the method, divides out `x_scale`, and keeps every point in the box.

    The method sees a `log` variable as 1 + log(x / start), whatever its units, and a stepped one as its
    count of steps.
    """

    def __init__(self, start: Array, layout: Layout, scale: Array | None) -> None:
        self.start, self.layout, self.box = start, layout, layout.box
        self._given_scale, free = scale, layout.box.free
        self._log, self._whole = self._among_free(layout.log), self._among_free(layout.whole)
        self._mapped = scale is not None or free.size < start.size
        self._mapped |= self._log is not None or self._whole is not None or bool(layout.roundings)
        if self._mapped:
            steps = layout.steps
            self._steps = {k: steps[i] for k, i in enumerate(free.tolist()) if i in steps} if steps else {}
            self._free_start = start[free]
            self._method_start = self.to_method(start)
            self._method_box = self.to_method(self.box.lower), self.to_method(self.box.upper)

    @cached_property
    def scale(self) -> Array:
        """That of each free variable. But for a `log` one, x = origin + scale·u."""
        free = self.box.free
        scale = np.ones(free.size) if self._given_scale is None else self._given_scale[free]
        for mask in (self._log, self._whole):
            if mask is not None:
                scale[mask] = 1.0
        for k, step in self._steps.items() if self._mapped else ():
            scale[k] = step.size
        return scale

    @property
    def origin(self) -> Array:
        origin = np.zeros(self.box.free.size)
        for k, step in self._steps.items() if self._mapped else ():
            origin[k] = step.origin
        return origin

    @cached_property
    def real(self) -> Indices:
        """The user's variables that are neither fixed nor whole."""
        return self.box.free if self._whole is None else self.box.free[~self._whole]

    def slopes(self, x: Array) -> Array:
        """The derivative of each `real` variable by the method's, at the user's point x."""
        slopes = self.scale if self._log is None else np.where(self._log, x[self.box.free], self.scale)
        return slopes if self._whole is None else slopes[~self._whole]

    def domain(self) -> Domain:
        return Domain(
            self.to_method(self.box.lower),
            self.to_method(self.box.upper),
            grids=self.layout.grids(),
            whole=self._whole,
            unordered=self._among_free(self.layout.unordered),
        )

    def to_method(self, x: Array) -> Array:
        """A point, or rows of points, in the method's variables."""
        if not self._mapped:
            return x.copy()
        with np.errstate(all="ignore"):
            free = x[..., self.box.free]
            u = np.ascontiguousarray(free / self.scale)
            if (log := self._log) is not None:
                u[..., log] = 1 + (np.log(np.maximum(free[..., log], 0.0)) - np.log(self._free_start[log]))
            for k, step in self._steps.items():
                u[..., k] = np.round((free[..., k] - float(step.origin)) / self.scale[k])
            return u

    def to_user(self, u: Array) -> Array:
        """A point, or rows of points, in the user's variables, as a fresh array."""
        if not self._mapped:
            return self.box.clip(u)
        x = np.empty((*u.shape[:-1], self.start.size))
        x[...] = self.start
        x[..., self.box.free] = self._unscale(u, slice(None))
        return self.layout.round(self.box.clip(x))

    def real_to_user(self, u: Array, which: Indices) -> Array:
        """Values of those of the `real` variables, which may be infinite or NaN."""
        real = self.real[which]
        k = np.searchsorted(self.box.free, real)
        x = u * self.scale[k]
        if self._log is not None:
            x = np.where(self._log[k], np.maximum(self._exponential(u, k), 0.0), x)
        return np.minimum(np.maximum(x, self.box.lower[real]), self.box.upper[real])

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
        if isinstance(batch, Points) or self._whole is not None or self.layout.roundings:
            return Points(self.to_user(batch.dense()))
        box = self.box
        indices = box.free[batch.indices]
        coordinates = self._unscale(batch.coordinates, batch.indices) if self._mapped else batch.coordinates
        if box.bounded:
            coordinates = np.minimum(np.maximum(coordinates, box.lower[indices]), box.upper[indices])
        return Probes(self.to_user(batch.base), indices, coordinates.copy())

    def _among_free(self, mask: Mask | None) -> Mask | None:
        return mask[self.box.free] if mask is not None and mask[self.box.free].any() else None

    def _unscale(self, u: Array, which: slice | Indices) -> Array:
        x = u * self.scale[which]
        if self._log is not None:
            x = np.where(self._log[which], self._exponential(u, which), x)
        if self._whole is not None:  # `which` is then all of them
            x[..., self._whole] = u[..., self._whole].round() + 0.0
            for k, step in self._steps.items():
                x[..., k] = np.reshape([step.value(count) for count in u[..., k].flat], u.shape[:-1])
        # Dividing and multiplying by the scale can be an ulp off, and the start must come back exactly.
        return np.where(u == self._method_start[which], self._free_start[which], x)

    def _exponential(self, u: Array, which: slice | Indices) -> Array:
        """Always a positive float, and exactly on a bound where u is."""
        with np.errstate(all="ignore"):
            x = (self._free_start[which] * np.exp(u - 1)).clip(sys.float_info.min, sys.float_info.max)
        (low, high), free = self._method_box, self.box.free[which]
        x = np.where(u <= low[which], self.box.lower[free], x)
        return np.where(u >= high[which], self.box.upper[free], x)
