"""Further families of the same kind as those of `endings`. Nothing was tuned on `SET_ASIDE`."""

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint, brentq, nnls

from benchmarks.problems.endings import Case, polished, total


def _rotation(n, rng):
    return np.linalg.qr(rng.standard_normal((n, n)))[0]


def high_start(n, rng):
    centre = rng.uniform(-1, 1, n)
    return Case(
        lambda x: np.sum(np.cosh(np.clip(x - centre, -300, 300)) - 1),
        centre + np.where(np.arange(n) % 3, 1.0, 30.0),
    )


def large_offset(n, rng):
    centre, axes = rng.standard_normal(n), _rotation(n, rng) * np.linspace(1, 3, n)
    return Case(lambda x: (1e7 + np.sum(((x - centre) @ axes) ** 2)) - 1e7, np.ones(n))


def round_edge(n, rng):
    centre = 2 * _rotation(n, rng)[0]
    return Case(lambda x: np.nan if x @ x > 1 else np.sum((x - centre) ** 2), np.zeros(n), 1.0)


def lasso(n, rng):
    centre = rng.uniform(-1, 1, n)
    least = np.where(np.abs(centre) > 0.5, np.abs(centre) - 0.25, centre**2).sum()
    return Case(lambda x: (np.sum((x - centre) ** 2) + np.abs(x).sum()) / least, np.ones(n), 1.0)


def ordered(n, rng):
    falling = np.linspace(1, -1, n) + 0.01 * rng.standard_normal(n)
    rising = LinearConstraint(np.diff(np.eye(n), axis=0), 0, np.inf)
    return Case(
        lambda x: np.mean((x - falling) ** 2) / falling.var(),
        np.linspace(1, 2, n),
        1.0,
        constraints=(rising,),
    )


def linear_on_a_sphere(n, rng):
    normal = _rotation(n, rng)[0]
    return Case(
        lambda x: 2 + normal @ x,
        normal.copy(),
        1.0,
        constraints=(NonlinearConstraint(lambda x: x @ x, 1, 1),),
    )


def fit_unix_times(n, rng):
    t, count = 1.7e9 + np.linspace(0, 3e4, 30), n // 3
    y = rng.uniform(1, 3, count) * (t[:, None] - t[0]) / 3e4 + 0.05 * rng.standard_normal((30, count))
    scale = (np.polyfit(t - t[0], y, 1, full=True)[1].sum() / 2) ** 0.5
    return Case(
        lambda x: np.r_[(x[:count] + np.outer(t, x[count:-count]) - y).ravel() / scale, x[-count:] - 2],
        np.ones(n),
        1.0,
    )


def fit_nonnegative(n, rng):
    A, b = rng.standard_normal((3 * n, n)), rng.standard_normal(3 * n)
    scale = nnls(A, b)[1] / 2**0.5
    return Case(lambda x: (A @ x - b) / scale, np.zeros(n), 1.0, 0.0)


def narrow_wells(n, rng):
    centre = 5e9 * rng.uniform(1, 2, n)
    return Case(
        lambda x: np.sum(np.sqrt(1 + ((x - centre) / 1e3) ** 2) - 1), centre + rng.uniform(-3e3, 3e3, n)
    )


def products(n, rng):
    size = rng.uniform(1, 2)
    return Case(lambda x: (x[:3].prod() - size) ** 2 + np.sum((x[3:] - 1) ** 2), np.zeros(n))


def coarse_stairs(n, rng):
    whole, centre = np.arange(n) % 3 == 1, 50.0 * rng.integers(2, 9, n)
    return Case(
        lambda x: np.sum((np.where(whole, 50 * np.floor(x / 50), x) - centre) ** 2) / 2500, np.full(n, 10.0)
    )


def slanted_cliff(n, rng):
    normal, centre = _rotation(n, rng)[:2]
    return Case(lambda x: np.sum((x - centre - 2 * normal) ** 2) + 1e3 * (normal @ x > 1), np.zeros(n), 1.0)


def entropy(n, rng):
    prices = rng.uniform(0, 5, n)
    least = -np.log(np.exp(-prices).sum())
    return Case(lambda x: x @ (prices + np.log(x)) - least + 1, np.full(n, 1 / n), 1.0, 1e-12, total(n))


def within_a_diamond(n, rng):
    centre = rng.uniform(-1, 1, n) + 1
    cut = brentq(lambda t: np.maximum(np.abs(centre) - t, 0).sum() - 0.5 * np.abs(centre).sum(), 0, 2)
    least, diamond = (
        np.sum(np.minimum(np.abs(centre), cut) ** 2),
        NonlinearConstraint(lambda x: np.abs(x).sum(), -np.inf, 0.5 * np.abs(centre).sum()),
    )
    return Case(lambda x: np.sum((x - centre) ** 2) / least, np.zeros(n), 1.0, constraints=(diamond,))


def fit_decays(n, rng):
    t, count = np.linspace(0, 5, 25)[:, None], n // 3
    true = np.repeat([3, 1, 0.5], count) * rng.uniform(0.8, 1.2, n)

    def decays(x):
        return x[:count] * np.exp(np.minimum(-x[count:-count] * t, 300)) + x[-count:]

    y = decays(true) + 0.02 * rng.standard_normal((25, count))
    return polished(lambda x: (decays(x) - y).ravel(), np.repeat([1.0, 20.0, 0.0], count), true)


def fit_tiny_data(n, rng):
    A = rng.standard_normal((4 * n, n))
    y = 1e-9 * (np.tanh(A @ rng.uniform(-0.3, 0.3, n) / n**0.5) + 0.01 * rng.standard_normal(4 * n))
    case = polished(lambda x: np.tanh(A @ x / n**0.5) - 1e9 * y, np.full(n, 0.1), np.zeros(n))
    return Case(lambda x: case.f(1e9 * x), 1e-9 * case.x0, 1.0)


def fit_shares(n, rng):
    A = rng.uniform(0, 1, (3 * n, n))
    y = A @ rng.dirichlet(np.full(n, 0.3))
    return Case(lambda x: 100 * (A @ x - y), np.full(n, 1 / n), 0.0, 0.0, total(n))


SECOND = (
    high_start,
    large_offset,
    round_edge,
    lasso,
    ordered,
    linear_on_a_sphere,
    fit_unix_times,
    fit_nonnegative,
)
SET_ASIDE = (
    narrow_wells,
    products,
    coarse_stairs,
    slanted_cliff,
    entropy,
    within_a_diamond,
    fit_decays,
    fit_tiny_data,
    fit_shares,
)
