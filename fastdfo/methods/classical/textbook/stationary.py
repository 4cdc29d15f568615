"""The classification of a stationary point."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastdfo.methods.classical.textbook.differences import central_probes, central_second_differences, sizes
from fastdfo.methods.classical.textbook.rounding import EPSILON
from fastdfo.methods.classical.textbook.user_function import bind, bind_values
from fastdfo.protocol import Steps, checks
from fastdfo.protocol.batches import Array, Batch

_STEP = EPSILON ** (1 / 4)  # relative; it balances the two errors of a central second difference
_MARGIN = 4.0  # an eigenvalue counts if it is this many times its estimated error


class Classification(NamedTuple):
    """What `classify_stationary_point` returns."""

    kind: str
    eigenvalues: Array


def classify_stationary_point(
    fun: Callable[..., Any],
    x: ArrayLike,
    args: Any = (),
    *,
    jac: Callable[..., Any] | None = None,
    hess: Callable[..., Any] | None = None,
    tol: float = 1e-3,
) -> Classification:
    """Tell a minimum, a maximum and a saddle apart by the eigenvalues of the Hessian.

    The Hessian is taken twice, to estimate its error: about 2 n² calls of `fun` if no derivative is given.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` for an array x of shape (n,). It must be smooth near `x`.
    x : array_like of shape (n,)
        The point.
    args : tuple, optional
        Further arguments of `fun`, `jac` and `hess`.
    jac, hess : callable, optional
        The gradient and the Hessian. Central differences stand in for those not given.
    tol : float, optional
        How far `x` may be from the stationary point, relative to ``max(abs(x), 1)``.

    Returns
    -------
    kind : str
        ``"minimum"``, ``"maximum"`` or ``"saddle"``; ``"undecided"`` if that hangs on an eigenvalue that
        cannot be told from 0; ``"not stationary"`` if the gradient is too large.
    eigenvalues : ndarray of shape (n,)
        Those of the Hessian at `x`, in ascending order. The two come as a named tuple.

    Raises
    ------
    ValueError
        If `fun` or a derivative is not finite at or beside `x`.
    """
    point = np.atleast_1d(checks.real_array("x", x))
    if point.ndim > 1 or point.size == 0 or not np.isfinite(point).all():
        raise ValueError(f"x must be a flat array of finite numbers, not {x!r}.")
    tol = checks.number("tol", tol, above=0)
    derivatives = _Derivatives(fun, args, jac, hess, point.size)
    scale = sizes(point)
    gradient, hessian, rounding = derivatives.at(point, _STEP * scale)

    # Relative changes of x keep the eigenvalues' signs, and make the errors of the differences alike.
    curvatures, vectors = np.linalg.eigh(hessian * scale * scale[:, None])
    directions = vectors.T * scale
    slopes = directions @ gradient
    reachable = np.abs(slopes) < tol * np.abs(curvatures)
    newton = -(slopes[reachable] / curvatures[reachable]) @ directions[reachable]
    # The change on moving to the stationary point and doubling the steps shows both sources of error.
    second_gradient, second_hessian, _ = derivatives.at(point + newton, 2 * _STEP * scale)
    changes = np.abs(((directions @ (second_hessian - hessian)) * directions).sum(axis=1))
    errors = _MARGIN * (changes + rounding + point.size * EPSILON * np.abs(curvatures).max())

    slope_errors = _MARGIN * np.abs(directions @ (second_gradient - gradient - hessian @ newton))
    # A slope without curvature passes if a third derivative as large as the largest second one explains it.
    allowed = tol * (np.abs(curvatures) + errors) + tol**2 * np.abs(curvatures).max() + slope_errors
    if (np.abs(slopes) > allowed).any():
        kind = "not stationary"
    else:
        kind = _kind(curvatures > errors, curvatures < -errors)
    return Classification(kind, np.linalg.eigvalsh(hessian).astype(np.float64))


def _kind(positive: np.ndarray, negative: np.ndarray) -> str:
    if positive.any() and negative.any():
        return "saddle"
    return "minimum" if positive.all() else "maximum" if negative.all() else "undecided"


class _Derivatives:
    """Central derivatives of the user's function, which is called directly."""

    def __init__(self, fun: object, args: Any, jac: object, hess: object, n: int) -> None:
        self._fun = bind_values(fun, args)
        self._jac = None if jac is None else bind("jac", jac, args, (n,))
        self._hess = None if hess is None else bind("hess", hess, args, (n, n))

    def at(self, x: Array, steps: Array) -> tuple[Array, Array, float]:
        """The gradient, the Hessian, and the rounding error of the Hessian in relative variables."""
        rounding = 0.0
        if self._jac is not None:
            gradient = self._jac(x.copy())
        else:
            value = self._value(x.copy())
            stencil = self._run(central_probes(x, value, steps))
            gradient = stencil.gradient()
        if self._hess is not None:
            hessian = self._hess(x.copy())
        elif self._jac is not None:
            rises = [self._jac(x + offset) - self._jac(x - offset) for offset in np.diag(steps)]
            hessian = np.array(rises) / (2 * steps[:, None])
        else:
            hessian = self._run(central_second_differences(x, value, stencil))
            rounding = math.sqrt(x.size) * EPSILON * abs(value) / _STEP**2
        if not (np.isfinite(gradient).all() and np.isfinite(hessian).all()):
            raise ValueError("jac or hess is not finite at or beside x, so the point cannot be classified.")
        return gradient, hessian / 2 + hessian.T / 2, rounding

    def _value(self, x: Array) -> float:
        value = self._fun(x)
        if not math.isfinite(value):
            raise ValueError("fun is not finite at or beside x, so the point cannot be classified.")
        return value

    def _run(self, steps: Steps[Any]) -> Any:
        values = None
        try:
            while True:
                probes = steps.send(values)
                assert isinstance(probes, Batch)
                values = np.array([self._value(probes.point(k)) for k in range(len(probes))])
        except StopIteration as end:
            return end.value
