"""Runs with a known answer, at which a descent alone ends wrongly."""

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint, linprog

import fastdfo


def _saw(result, best):
    value = result.get("cost", result.fun)
    print(f"{result.status.name} {value:.6g}, minimum {best:.6g}, nfev {result.nfev}")
    return value


def _solved(result, best, slack):
    return bool(_saw(result, best) <= best + slack and result.success)


def _loose(n):
    return LinearConstraint(np.ones(n), -np.inf, 1e3)  # never active


def _exponentials(n, top):
    targets = np.exp(np.linspace(0, top, n))
    return lambda x: np.exp(np.minimum(x, 300)) - targets


def test_fit_stops_on_a_slope():
    """exp(x) = y for 15 values up to 1e6 or 7e7 has one stationary point, of cost 0."""
    fits = [fastdfo.least_squares(_exponentials(15, top), np.zeros(15)) for top in (14, 16, 18)]
    assert all(_solved(fit, 0, 1e-3) for fit in fits)


def _errors_not_too_small(A, y):
    fit = fastdfo.least_squares(lambda x: A @ x - y, np.zeros(A.shape[1]))
    lengths = np.linalg.norm(A, axis=0)
    exact = np.linalg.norm(np.linalg.pinv(A / lengths), axis=1) / lengths
    ratios = np.sqrt(fit.covariance.diagonal()) / (exact * np.sqrt(2 * fit.cost / (len(y) - A.shape[1])))
    print(f"{fit.status.name}, standard errors over exact ones {np.array2string(ratios, precision=3)}")
    return bool(ratios.min() > 0.5)


def test_standard_error_too_small():
    """A cubic trend in calendar years: no standard error is too small."""
    t = np.linspace(2000, 2020, 40)
    y = np.sin(0.15 * (t - 2000)) + 0.01 * np.random.default_rng(0).normal(size=40)
    assert _errors_not_too_small(np.vander(t, 4), y)


def test_kink_under_constraints():
    """Absolute errors on a simplex, n = 8, is convex: it reaches the value that linprog gives."""
    rng, n, m = np.random.default_rng(7), 8, 16
    A, b, ones, eye = rng.normal(size=(m, n)), rng.normal(size=m), np.ones(n), np.eye(m)
    rows = np.block([[A, -eye], [-A, -eye]])
    best = linprog(np.r_[0 * ones, np.ones(m)], rows, np.r_[b, -b], [np.r_[ones, 0 * b]], [1]).fun
    result = fastdfo.minimize(
        lambda x: np.abs(A @ x - b).sum(),
        ones / n,
        bounds=[(0, 1)] * n,
        constraints=LinearConstraint(ones, 1, 1),
    )
    assert _solved(result, best, 1e-4 * best)


def _from_a_small_bound(n):
    rng = np.random.default_rng(0)
    target, x0 = rng.uniform(0.5, 2, n), rng.uniform(0.5, 2, n)
    x0[:3] = 1e-10
    return lambda x: np.sum((x - target) ** 2), x0, [(1e-10, None)] * n


def test_constrained_small_start():
    """A bowl, n = 55, with three variables started on their bound 1e-10, and an idle constraint."""
    fun, x0, bounds = _from_a_small_bound(55)
    assert _solved(fastdfo.minimize(fun, x0, bounds=bounds, constraints=_loose(55)), 0, 1e-6)


def _saddle(x):
    return (x[0] * x[1] - 1) ** 2 + x[2:] @ x[2:]


def test_constrained_unchecked_end():
    """From a saddle, n = 55, with an idle constraint: go down to 0, as without the constraint."""
    assert _solved(fastdfo.minimize(_saddle, np.zeros(55), constraints=_loose(55)), 0, 1e-6)


def _stair_fit(n):
    return fastdfo.least_squares(lambda x: np.r_[np.round(x[0]) - 10, x[1:] - 1], np.zeros(n))


def test_sparse_unseen_column():
    """A fit with one rounded parameter reaches 0 at n = 20, as it does at n = 19."""
    assert _solved(_stair_fit(20), 0, 1e-6)


def _outside_ball(n):
    weights = np.arange(1.0, n + 1)
    outside = NonlinearConstraint(lambda x: x @ x, 1, np.inf)
    return fastdfo.minimize(lambda x: weights @ x**2, np.zeros(n), constraints=outside)


def test_false_infeasible():
    """x·x ≥ 1 from 0 is solved at n = 51 as at n = 50; the violation falls along every direction."""
    assert _solved(_outside_ball(51), 1, 1e-4)


def _on_simplex(fun, n, low, minimize=fastdfo.minimize, **options):
    ones = np.ones(n)
    return minimize(fun, ones / n, bounds=[(low, 1)] * n, constraints=LinearConstraint(ones, 1, 1), **options)


_W = np.arange(1.0, 21)


def _allocation(x):
    return np.sum(_W**4 / x) / np.sum(_W**2) ** 2


def test_simplex_spends_budget():
    """Least sum of w / x over 20 shares is solved within 5,000 evaluations; SLSQP takes about 1,200."""
    assert _solved(_on_simplex(_allocation, 20, 1e-9, maxfev=5000), 1, 1e-4)


def _edge(seed):
    rng = np.random.default_rng(seed)
    normal = rng.normal(size=8)
    normal /= np.linalg.norm(normal)
    target = rng.normal(size=8)
    target += (2 - normal @ target) * normal
    return lambda x: np.nan if normal @ x > 1 else np.sum((x - target) ** 2)


def test_success_short_on_an_edge():
    """A bowl cut by a plane of NaN, n = 8, with an idle constraint: it reaches the minimum."""
    loose = LinearConstraint(np.ones(8), -np.inf, 100)
    assert _solved(fastdfo.minimize(_edge(4), np.zeros(8), constraints=loose), 1, 1e-3)


def test_violations_in_their_own_units():
    """With no feasible point, 1 Hz short of 30 MHz is nearer than 0.9 V against a limit of 0.2 mV."""
    limits = NonlinearConstraint(None, [30e6, -np.inf], [np.inf, 2e-4])
    known = [[0.0], [1.0]], [0.0, 0.0], [[30e6 - 1, 0.0], [30e6, 0.9]]
    result = fastdfo.minimize(lambda x: (0.0, [0.0, 1.0]), [0.0], constraints=limits, known=known, maxfev=1)
    assert result.x[0] == 0
