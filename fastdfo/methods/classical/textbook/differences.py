"""Derivatives: the user's if given, and otherwise finite differences."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fastdfo.methods.classical.textbook.rounding import EPSILON
from fastdfo.protocol import Problem, Steps
from fastdfo.protocol.batches import Array, Indices, Points, Probes

# A central difference is widened until its second difference is this many times the error in f.
_CLEAR = 1e3
_WIDENING = 20.0
_WIDEST = 0.1  # of a variable's size
_MOST_FOR_ONE_BATCH = 30  # variables: with more, a Hessian's points come as a lazy batch for each row
_SHORTENING = 100.0
_LEAST_SIZE = 1e-7
# A Hessian with a unit diagonal and an eigenvalue this small is lost in the error of the cheap differences.
_NEARLY_SINGULAR = 1e-4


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
        self.is_forward = problem.jac is None
        self._least_size = 1.0
        self._nearly_singular = False
        self._noise = problem.noise
        self._axes = np.arange(problem.n)
        self._latest: tuple[Array, Stencil] | None = None

    def sharpen(self) -> bool:
        """Make the gradients more accurate from now on. Returns whether that could be done."""
        possible, self.is_forward = self.is_forward, False
        return possible

    def shorten(self, x: Array) -> bool:
        """Shorten the steps of small variables, whose scale may be small too. Returns whether any is."""
        if self.jac is not None or not _LEAST_SIZE < self._least_size > 2 * np.abs(x).min():
            return False
        self._least_size /= _SHORTENING
        self._latest = None
        return True

    def sizes(self, x: Array) -> Array:
        return np.maximum(np.abs(x), self._least_size)

    def error(self, value: float) -> float:
        """The error to expect in a value of f."""
        absolute, relative = self._noise or (0.0, 0.0)
        return absolute + max(relative, EPSILON) * abs(value)

    def steps(self, x: Array, value: float, power: float) -> Array:
        """The precision of f to that power, times each variable's size, rounded so that x + step is exact."""
        precision = max(self.error(value) / max(abs(value), 1.0), EPSILON)
        return (x + min(precision**power, _WIDEST) * self.sizes(x)) - x

    def gradient(self, x: Array, value: float) -> Steps[Array]:
        if self.jac is not None:
            gradient = self.jac(x)
            if np.isfinite(gradient).all():
                return gradient
        if not self.is_forward:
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
            hessian = yield from self._hessian_from_values(x, value)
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

    def _hessian_from_values(self, x: Array, value: float) -> Steps[Array]:
        """From the gradient's probes, unless the last Hessian was nearly singular, or this one is."""
        stencil = yield from self.stencil(x, value)
        if not self._nearly_singular:
            hessian = yield from second_differences(x, value, stencil)
            if not _is_nearly_singular(hessian):
                return hessian
        wide = yield from central_probes(x, value, np.maximum(stencil.steps, self.steps(x, value, 1 / 4)))
        hessian = yield from central_second_differences(x, value, wide)
        self._nearly_singular = _is_nearly_singular(hessian)
        return hessian


def sizes(x: Array) -> Array:
    """The size of each variable: its magnitude, or 1 if that is more."""
    return np.maximum(np.abs(x), 1.0)


def central_probes(x: Array, value: float, steps: Array) -> Steps[Stencil]:
    rises = (yield _pairs(x, np.arange(x.size), steps)) - value
    return Stencil(steps, rises[: x.size], rises[x.size :])


def second_differences(x: Array, value: float, stencil: Stencil) -> Steps[Array]:
    """The Hessian, from one more value for each pair of variables. Failures give 0."""
    steps, ahead, behind = stencil
    rows, columns = _lower_triangle(x.size)
    mixed = np.zeros((x.size, x.size))
    mixed[rows, columns] = (yield from _corners(x, x + steps)) - value - ahead[rows] - ahead[columns]
    return _finite_or_zero((mixed + mixed.T + np.diag(ahead + behind)) / steps / steps[:, None])


def central_second_differences(x: Array, value: float, stencil: Stencil) -> Steps[Array]:
    """The Hessian to second order in the steps, from two more values for each pair of variables."""
    forward = yield from second_differences(x, value, stencil)
    backward = yield from second_differences(x, value, Stencil(-stencil.steps, stencil.behind, stencil.ahead))
    return forward / 2 + backward / 2


def balanced(hessian: Array) -> tuple[Array, Array]:
    """The Hessian with its rows and columns divided so that its diagonal is about ±1, and the divisors.

    This keeps small eigenvalues from drowning in the rounding of large ones.
    """
    hessian = _finite_or_zero(hessian / 2 + hessian.T / 2)  # an overflow can hit one entry of a pair alone
    squares = np.maximum(np.abs(hessian.diagonal()), 1e-8 * np.abs(hessian).max(axis=0))
    divisors = np.sqrt(np.where(squares > 0, squares, squares.max() or 1.0))
    return hessian / divisors / divisors[:, None], divisors


def _corners(x: Array, moved: Array) -> Steps[Array]:
    """The values with each pair of variables moved, in the order of the lower triangle."""
    if x.size <= _MOST_FOR_ONE_BATCH:
        return (yield Points(np.where(_pair_masks(x.size), moved, x)))
    values = []
    for i in range(1, x.size):
        base = x.copy()
        base[i] = moved[i]
        values.append((yield Probes(base, np.arange(i), moved[:i])))
    return np.concatenate(values)


@lru_cache(maxsize=4)
def _lower_triangle(n: int) -> tuple[Indices, Indices]:
    rows, columns = np.tril_indices(n, -1)
    return rows, columns


@lru_cache(maxsize=4)
def _pair_masks(n: int) -> np.ndarray:
    rows, columns = _lower_triangle(n)
    return (rows[:, None] == np.arange(n)) | (columns[:, None] == np.arange(n))


def _is_nearly_singular(hessian: Array) -> bool:
    return bool(np.abs(np.linalg.eigvalsh(balanced(hessian)[0])).min() < _NEARLY_SINGULAR)


def _pairs(x: Array, axes: Indices, steps: Array) -> Probes:
    return Probes(x, np.concatenate([axes, axes]), np.concatenate([x[axes] + steps, x[axes] - steps]))


def _finite_or_zero(array: Array) -> Array:
    return np.where(np.abs(array) < math.inf, array, 0.0)
