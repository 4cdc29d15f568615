"""Derivatives: the user's if given, and otherwise finite differences."""

import math
from typing import NamedTuple

import numpy as np

from fastdfo.batches import Array, Indices, Probes
from fastdfo.classical.rounding import EPSILON
from fastdfo.protocol import Problem, Steps

# A central difference is widened until its second difference is this many times the error in f.
_CLEAR = 1e3
_WIDENING = 20.0
_WIDEST = 0.1  # of a variable's size


class Stencil(NamedTuple):
    """How far f rises from x at `steps[i]` ahead and behind along each axis."""

    steps: Array
    ahead: Array
    behind: Array

    def gradient(self) -> Array:
        """Central differences; one-sided beside a failed evaluation, and 0 between two."""
        rise = (self.ahead - self.behind) / 2
        if not np.isfinite(rise).all():
            one_sided = np.where(np.isfinite(self.ahead), self.ahead, -self.behind)
            rise = _finite_or_zero(np.where(np.isfinite(rise), rise, one_sided))
        return rise / self.steps


class Derivatives:
    """Gradients and Hessians. Differences are forward ones until `sharpen` makes them central."""

    def __init__(self, problem: Problem) -> None:
        self.jac, self.hess = problem.jac, problem.hess
        self.central = False
        self._noise = problem.noise
        self._axes = np.arange(problem.n)
        self._latest: tuple[Array, Stencil] | None = None

    def sharpen(self) -> bool:
        """Make the gradients more accurate from now on. Returns whether that could be done."""
        possible = self.jac is None and not self.central
        self.central = True
        return possible

    def error(self, value: float) -> float:
        """The error to expect in a value of f."""
        absolute, relative = self._noise or (0.0, 0.0)
        return absolute + max(relative, EPSILON) * abs(value)

    def steps(self, x: Array, value: float, power: float) -> Array:
        """The precision of f to that power, times each variable's size, rounded so that x + step is exact."""
        precision = max(self.error(value) / max(abs(value), 1.0), EPSILON)
        return (x + min(precision**power, _WIDEST) * sizes(x)) - x

    def gradient(self, x: Array, value: float) -> Steps[Array]:
        if self.jac is not None:
            gradient = self.jac(x)
            if np.isfinite(gradient).all():
                return gradient
        if self.central:
            return (yield from self.stencil(x, value)).gradient()
        steps = self.steps(x, value, 1 / 2)
        gradient = ((yield Probes(x, self._axes, x + steps)) - value) / steps
        if not np.isfinite(gradient).all():
            failed = np.flatnonzero(~np.isfinite(gradient))
            behind = yield Probes(x, failed, (x - steps)[failed])
            gradient[failed] = _finite_or_zero((value - behind) / steps[failed])
        return gradient

    def hessian(self, x: Array, value: float, gradient: Array) -> Steps[Array]:
        """A finite, symmetric Hessian: from `hess`, else from differences of `jac`, else from values."""
        if self.hess is not None:
            hessian = self.hess(x)
        elif self.jac is not None:
            steps = self.steps(x, 0.0, 1 / 2)
            probes = Probes(x, self._axes, x + steps)
            hessian = np.array([self.jac(probes.point(i)) - gradient for i in range(x.size)]) / steps[:, None]
        if (self.hess is None and self.jac is None) or not np.isfinite(hessian).all():
            stencil = yield from self.stencil(x, value)
            hessian = yield from second_differences(x, value, stencil)
        return hessian / 2 + hessian.T / 2

    def stencil(self, x: Array, value: float) -> Steps[Stencil]:
        """Central probes, widened where the curvature is lost in the error of f. The latest are reused."""
        if self._latest is not None and self._latest[0] is x:
            return self._latest[1]
        steps, widest = self.steps(x, value, 1 / 3), _WIDEST * sizes(x)
        stencil = yield from central_probes(x, value, steps)
        clear = _CLEAR * self.error(value) if self._noise is None else 10 * self.error(value)
        while True:
            faint = (np.abs(stencil.ahead + stencil.behind) <= clear) & (_WIDENING * steps <= widest)
            if not faint.any():
                break
            steps[faint] *= _WIDENING
            axes = np.flatnonzero(faint)
            rises = (yield _pairs(x, axes, steps[axes])) - value
            stencil.ahead[axes], stencil.behind[axes] = rises.reshape(2, -1)
        self._latest = x, stencil
        return stencil


def sizes(x: Array) -> Array:
    """The size of each variable: its magnitude, or 1 if that is more."""
    return np.maximum(np.abs(x), 1.0)


def central_probes(x: Array, value: float, steps: Array) -> Steps[Stencil]:
    rises = (yield _pairs(x, np.arange(x.size), steps)) - value
    return Stencil(steps, rises[: x.size], rises[x.size :])


def second_differences(x: Array, value: float, stencil: Stencil, *, central: bool = False) -> Steps[Array]:
    """The Hessian from one more value for each pair of variables, or two if `central`. Failures give 0."""
    n, steps = x.size, stencil.steps
    sides = [(steps, stencil.ahead), (-steps, stencil.behind)][: 1 + central]
    mixed = np.zeros((n, n))
    for offsets, rises in sides:
        moved = x + offsets
        for i in range(1, n):
            base = x.copy()
            base[i] = moved[i]
            values = yield Probes(base, np.arange(i), moved[:i])
            mixed[i, :i] += (values - value - rises[i] - rises[:i]) / len(sides)
    differences = mixed + mixed.T + np.diag(stencil.ahead + stencil.behind)
    return _finite_or_zero(differences / steps / steps[:, None])


def _pairs(x: Array, axes: Indices, steps: Array) -> Probes:
    return Probes(x, np.concatenate([axes, axes]), np.concatenate([x[axes] + steps, x[axes] - steps]))


def _finite_or_zero(array: Array) -> Array:
    return np.where(np.abs(array) < math.inf, array, 0.0)
