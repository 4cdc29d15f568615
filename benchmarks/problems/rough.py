"""Problems with kinks, saddles or steps, at any n, whose least values are known.

The chained ones are from Haarala, Miettinen and Mäkelä (2004), "New limited memory bundle method for
large-scale nonsmooth optimization". The least values of the fits come from solvers that see their data.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog
from scipy.optimize import minimize as scipy_minimize

from benchmarks.problems import Array, Function, Problem

Box = tuple[Array, Array] | None


class Known(NamedTuple):
    problem: Problem
    least: float


def absolute_errors(n: int, is_bounded: bool) -> Known:
    A, b = _data(n)
    return _piecewise_linear(lambda x: np.abs(A @ x - b).sum(), A, b, np.eye(b.size), is_bounded)


def worst_error(n: int, is_bounded: bool) -> Known:
    A, b = _data(n)
    return _piecewise_linear(lambda x: np.abs(A @ x - b).max(), A, b, np.ones((b.size, 1)), is_bounded)


def lasso(n: int, is_bounded: bool) -> Known:
    (A, b), box = _data(n), _fit_box(n, is_bounded)
    weight = 0.15 * np.abs(A.T @ b).max()

    def split(parts: Array) -> tuple[float, Array]:  # x is the difference of two positive parts
        r = A @ (parts[:n] - parts[n:]) - b
        return 0.5 * r @ r + weight * parts.sum(), np.append(A.T @ r, -A.T @ r) + weight

    bounds = [(0, most) for most in np.append(box[1], -box[0])] if box else [(0, None)] * (2 * n)
    exact = {"ftol": 0.0, "gtol": 1e-10}
    least = scipy_minimize(split, np.zeros(2 * n), jac=True, bounds=bounds, options=exact).fun
    fun = lambda x: 0.5 * np.sum((A @ x - b) ** 2) + weight * np.abs(x).sum()  # noqa: E731
    return Known(Problem(fun, 0.3 * _jitter(n), box), least)


def chained_lq(n: int, is_bounded: bool) -> Known:
    def fun(x: Array) -> float:
        return float(np.sum(-x[:-1] - x[1:] + np.maximum(x[:-1] ** 2 + x[1:] ** 2 - 1, 0)))

    return _within(fun, -0.5 * _jitter(n), -(n - 1) * math.sqrt(2), (-0.7, 0.9), is_bounded)


def chained_cb3(n: int, is_bounded: bool) -> Known:
    def fun(x: Array) -> float:
        a, b = x[:-1], x[1:]
        return max(np.sum(a**4 + b**2), np.sum((2 - a) ** 2 + (2 - b) ** 2), np.sum(2 * np.exp(b - a)))

    return _within(fun, 2 * _jitter(n), 2.0 * (n - 1), (0.9, 3.0), is_bounded)


def worst_distance(n: int, is_bounded: bool) -> Known:
    """The smallest ball round the corners of a turned simplex."""
    corners = np.linalg.qr(np.random.default_rng(n).standard_normal((n, n)))[0]
    fun = lambda x: np.sum((x - corners) ** 2, axis=1).max()  # noqa: E731
    return _within(fun, _jitter(n), 1 - 1 / n, (-1.0, 1.5), is_bounded)


def product(n: int, is_bounded: bool) -> Known:
    """Two variables that start at zero matter only together."""
    fun = lambda x: (x[0] * x[-1] + 2) ** 2 + np.sum((x[1:-1] - _jitter(n - 2)) ** 2)  # noqa: E731
    return _within(fun, np.zeros(n), 0.0, (-3.0, 3.0), is_bounded)


def factors(n: int, is_bounded: bool) -> Known:
    """A matrix as the product of a column and a row, which all start at zero."""
    half = n // 2
    matrix = np.outer(_jitter(half), 2 - _jitter(n - half))
    fun = lambda x: np.sum((np.outer(x[:half], x[half:]) - matrix) ** 2)  # noqa: E731
    return _within(fun, np.zeros(n), 0.0, (0.0, 3.0), is_bounded)


def twins(n: int, is_bounded: bool) -> Known:
    """Two variables start alike, and f cannot tell them apart, but at the minimum they differ."""

    def fun(x: Array) -> float:
        return (x[0] + x[1] - 3) ** 2 + (x[0] * x[1] - 1) ** 2 + np.sum((x[2:] - _jitter(n - 2)) ** 2)

    return _within(fun, np.full(n, 0.5), 0.0, (0.0, 3.0), is_bounded)


def rounded(n: int, is_bounded: bool) -> Known:
    """Every variable is rounded."""
    best = np.round(6 * _jitter(n) ** 3)
    return _within(lambda x: np.sum((np.round(x) - best) ** 2), _jitter(n), 0.0, (0.0, 10.2), is_bounded)


def partly_rounded(n: int, is_bounded: bool) -> Known:
    """Every other variable counts only in whole tenths."""
    best = np.round(20 * _jitter(n)) / 10

    def fun(x: Array) -> float:
        errors = np.where(np.arange(n) % 2, x, np.floor(10 * x) / 10) - best
        return errors @ errors + 0.25 * np.sum((errors[1:] - errors[:-1]) ** 2)

    return _within(fun, 0.5 * _jitter(n), 0.0, (0.0, 3.0), is_bounded)


KINDS: dict[str, tuple[Callable[[int, bool], Known], ...]] = {
    "Sums of absolute errors": (absolute_errors, chained_lq),
    "Worst cases": (worst_error, chained_cb3, worst_distance),
    "L1 penalties": (lasso,),
    "Saddles": (product, factors, twins),
    "Staircases": (rounded, partly_rounded),
}


def _jitter(n: int) -> Array:
    return 1 + 0.2 * np.sin(np.arange(1.0, n + 1) ** 2)


def _data(n: int) -> tuple[Array, Array]:
    rng = np.random.default_rng(n)
    A = rng.standard_normal((3 * n, n))
    return A, A @ rng.standard_normal(n) + rng.laplace(size=3 * n)


def _fit_box(n: int, is_bounded: bool) -> Box:
    return (np.full(n, -0.5), np.full(n, 0.8)) if is_bounded else None


def _within(fun: Function, x0: Array, least: float, ends: tuple[float, float], is_bounded: bool) -> Known:
    """`ends` leave a minimiser within the bounds."""
    box = (np.full(x0.size, ends[0]), np.full(x0.size, ends[1])) if is_bounded else None
    return Known(Problem(fun, x0, box), least)


def _piecewise_linear(fun: Function, A: Array, b: Array, slacks: Array, is_bounded: bool) -> Known:
    """The least sum of variables t, where `slacks` @ t is at least the size of each error."""
    n, count, box = A.shape[1], slacks.shape[1], _fit_box(A.shape[1], is_bounded)
    bounds = list(zip(*box, strict=True)) if box else [(None, None)] * n
    costs, rows = np.append(np.zeros(n), np.ones(count)), np.block([[A, -slacks], [-A, -slacks]])
    least = linprog(costs, rows, np.append(b, -b), bounds=bounds + [(0, None)] * count).fun
    return Known(Problem(fun, 0.3 * _jitter(n), box), least)
