"""Families with a known least value, of about 1 or less, and no other local minimum."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint, least_squares, linprog


class Case(NamedTuple):
    f: object  # returns a number, or residuals
    x0: np.ndarray
    least: float = 0.0
    lower: object = -np.inf
    constraints: tuple = ()


def bowl(n, rng):
    axes, centre = (
        np.linalg.qr(rng.standard_normal((n, n)))[0] * np.logspace(0, 1.5, n),
        rng.standard_normal(n),
    )
    return Case(
        lambda x: np.sum(((x - centre) @ axes) ** 2) + np.sum((x - centre) ** 4), rng.standard_normal(n)
    )


def saddle(n, rng):
    product = rng.uniform(1, 3)
    return Case(lambda x: (x[0] * x[1] - product) ** 2 + x[2:] @ x[2:], np.zeros(n))


def stairs(n, rng):
    whole, centre = np.arange(n) % 4 == 0, rng.integers(3, 12, n)
    return Case(lambda x: np.sum((np.where(whole, x.round(), x) - centre) ** 2), np.zeros(n))


def small_start(n, rng):
    centre = rng.uniform(0.5, 2, n)
    return Case(
        lambda x: np.sum((x - centre) ** 2),
        np.where(np.arange(n) % 3, rng.uniform(0.5, 2, n), 1e-10),
        lower=1e-10,
    )


def far_from_zero(n, rng):
    centre = 1e7 * rng.uniform(1, 2, n)
    return Case(lambda x: np.sum(np.log1p((x - centre) ** 2)), centre + rng.uniform(-1, 1, n))


def edge_of_failures(n, rng):
    normal, centre = np.linalg.qr(rng.standard_normal((n, 2)))[0].T
    return Case(
        lambda x: np.nan if normal @ x > 1 else np.sum((x - centre - 2 * normal) ** 2), np.zeros(n), 1.0
    )


def total(n):
    return (LinearConstraint(np.ones((1, n)), 1, 1),)


def absolute_errors(n, rng):
    A, b, eye = rng.standard_normal((2 * n, n)) / n, rng.standard_normal(2 * n) / n, np.eye(2 * n)
    least = linprog(
        np.r_[np.zeros(n), np.ones(2 * n)],
        np.block([[A, -eye], [-A, -eye]]),
        np.r_[b, -b],
        [np.r_[np.ones(n), 0 * b]],
        [1],
    ).fun
    return Case(lambda x: np.abs(A @ x - b).sum(), np.full(n, 1 / n), least, 0.0, total(n))


def worst_error(n, rng):
    A, b, ones = rng.standard_normal((2 * n, n)), rng.standard_normal(2 * n), np.ones((2 * n, 1))
    least = linprog(
        np.r_[np.zeros(n), 1], np.block([[A, -ones], [-A, -ones]]), np.r_[b, -b], bounds=(None, None)
    ).fun
    return Case(lambda x: np.abs(A @ x - b).max(), np.zeros(n), least)


def shares(n, rng):
    best = rng.dirichlet(np.ones(n))
    return Case(lambda x: np.sum(best**2 / x), np.full(n, 1 / n), 1.0, 1e-9, total(n))


def nearest_point(n, rng):
    start = rng.uniform(1, 9, n)
    less = NonlinearConstraint(lambda x: x.sum(), *[start.sum() - n**0.5] * 2)
    return Case(lambda x: np.sum((x - start) ** 2), start, 1.0, constraints=(less,))


def outside_a_ball(n, rng):
    weights = rng.permutation(n) + 1.0
    return Case(
        lambda x: weights @ x**2,
        np.zeros(n),
        1.0,
        constraints=(NonlinearConstraint(lambda x: x @ x, 1, np.inf),),
    )


def polished(residuals, x0, near):
    """Scaled so that the least cost is 1."""
    least = least_squares(residuals, near, x_scale="jac", ftol=1e-14, xtol=1e-14).cost
    return Case(lambda x: residuals(x) / least**0.5, x0, 1.0)


def fit_trends(n, rng):
    t = np.arange(1980, 2021.0)
    y = np.sin(rng.uniform(0.02, 0.1, n // 3) * (t[:, None] - 1980)) + 0.05 * rng.standard_normal(
        (t.size, n // 3)
    )
    powers, scale = np.vander(t, 3), (np.polyfit(t - 2000, y, 2, full=True)[1].sum() / 2) ** 0.5
    return Case(lambda x: (powers @ x.reshape(3, -1) - y).ravel() / scale, np.ones(n), 1.0)


def fit_peaks(n, rng):
    t, origin = np.linspace(-6, 6, 60)[:, None], np.repeat([0, 1e6, 0], n // 3)

    def peaks(x):
        return x[: n // 3] / (1 + ((t - x[n // 3 : -n // 3]) / x[-n // 3 :]) ** 2)

    true = np.repeat([5, 0, 1], n // 3) + 0.1 * rng.standard_normal(n)
    y = peaks(true) + 0.05 * rng.standard_normal((60, n // 3))
    case = polished(lambda x: (peaks(x) - y).ravel(), true + np.repeat([-1, 0.4, 0.3], n // 3), true)
    return Case(lambda x: case.f(x - origin), case.x0 + origin, 1.0)


def fit_growth(n, rng):
    t, true = np.linspace(0, 100, 40), np.r_[rng.uniform(3, 8), rng.uniform(0.02, 0.04), np.ones(n - 2)]
    y = true[0] * np.exp(true[1] * t) * (1 + 0.02 * rng.standard_normal(40))
    return polished(
        lambda x: np.r_[x[0] * np.exp(x[1] * t) - y, x[2:] - 1], np.r_[1, 0.25, np.full(n - 2, 0.5)], true
    )


def fit_many_sizes(n, rng):
    y = np.exp(rng.permutation(np.linspace(0, 15, n)))
    return Case(lambda x: np.exp(np.minimum(x, 300)) - y, np.zeros(n))


def fit_small_start(n, rng):
    centre, eps = rng.uniform(0.5, 2, n), np.finfo(float).eps
    return Case(lambda x: np.r_[x - centre, np.diff(x - centre)], np.full(n, eps), lower=eps)


def fit_stairs(n, rng):
    centre = rng.integers(3, 12, n)
    return Case(lambda x: np.r_[x[0].round(), x[1:]] - centre, np.zeros(n))


FIRST = (
    bowl,
    saddle,
    stairs,
    small_start,
    far_from_zero,
    edge_of_failures,
    absolute_errors,
    worst_error,
    shares,
    nearest_point,
    outside_a_ball,
    fit_trends,
    fit_peaks,
    fit_growth,
    fit_many_sizes,
    fit_small_start,
    fit_stairs,
)
