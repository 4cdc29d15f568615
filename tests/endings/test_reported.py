"""Inputs of the kinds that public bug reports describe."""

from functools import reduce

import numpy as np
from scipy import optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint

import fastdfo

rng = np.random.default_rng


SUM_TO_ONE = {"type": "eq", "fun": lambda w: w.sum() - 1}


def _reaches(result, least, share=1e-4):
    value = result.cost if "cost" in result else result.fun
    return bool(result.success and value <= least + share * abs(least))


def _least_cost(residuals, start):
    return optimize.least_squares(residuals, start, x_scale="jac", ftol=1e-14, xtol=1e-14).cost


def _errors(jac, cost):
    lengths = np.linalg.norm(jac, axis=0)
    _, values, axes = np.linalg.svd(jac / lengths, full_matrices=False)
    return np.sqrt(((axes.T / values) ** 2).sum(axis=1) * 2 * cost / (len(jac) - len(values))) / lengths


def _errors_agree(fit, wanted, factor):
    ratios = np.sqrt(fit.covariance.diagonal()) / wanted
    return bool(np.all((1 / factor < ratios) & (ratios < factor)))


def test_nearest_point_many_variables():
    """The nearest 60 numbers whose total is a tenth less are all lower by the same amount."""
    q = rng(0).uniform(1, 9, 60)
    total = {"type": "eq", "fun": lambda x: x.sum() - 0.9 * q.sum()}
    result = fastdfo.minimize(lambda x: ((x - q) ** 2).sum(), q, constraints=total)
    assert _reaches(result, (0.1 * q.sum()) ** 2 / 60)


def _peak(shape, origin, width):
    t = origin + width * np.linspace(-6, 6, 120)
    y = 5 * shape((t - origin) / width - 0.1) + 1 + 0.05 * rng(0).normal(size=t.size)
    least = _least_cost(
        lambda p: p[0] * shape(((t - origin) / width - p[1]) / p[2]) + p[3] - y, [5, 0.1, 1, 1]
    )
    start = [4, origin + 0.5 * width, 1.3 * width, 0.8]
    return _reaches(
        fastdfo.least_squares(lambda p: p[0] * shape((t - p[1]) / p[2]) + p[3] - y, start), least, 1e-3
    )


def test_peak_far_from_origin():
    """A resonance 5 kHz wide at 5 GHz, started 0.4 widths off, is fitted as well as at the origin."""
    assert _peak(lambda z: 1 / (1 + z * z), 5e9, 5e3)


def _line(span):
    t = 1.7e9 + np.linspace(0, span, 50)
    return t, 3 + 2 * (t - t[0]) / span + 0.05 * rng(0).normal(size=50), 1


def _polynomial(t, y, degree):
    """The fit from ones, the least cost, and the exact standard errors."""
    least = 0.5 * ((np.polynomial.Polynomial.fit(t, y, degree)(t) - y) ** 2).sum()
    fit = fastdfo.least_squares(lambda p: np.polyval(p[::-1], t) - y, np.ones(degree + 1))
    return fit, least, _errors(np.vander(t, degree + 1, increasing=True), least)


def test_trend_on_dates():
    """A straight line through ten seconds of Unix times reaches the closed form's cost."""
    fit, least, _ = _polynomial(*_line(10))
    assert _reaches(fit, least, 1e-2)


def test_errors_on_dates():
    """A straight line through a year of Unix times has the closed form's standard errors."""
    fit, _, errors = _polynomial(*_line(3e7))
    assert _errors_agree(fit, errors, 1.1)


def _growth(t, y, start, near):
    def residuals(p):
        return p[0] * np.exp(p[1] * t) - y

    return _reaches(fastdfo.least_squares(residuals, start), _least_cost(residuals, near), 1e-3)


def test_steep_exponential_start():
    """Growth at a rate of 0.03 is found from a guess of 0.3."""
    t = np.linspace(0, 100, 40)
    assert _growth(t, 5 * np.exp(0.03 * t) * (1 + 0.02 * rng(0).normal(size=40)), [1, 0.3], [5, 0.03])


def _robust(model, jac, true, start, loss, outlier):
    t = np.linspace(0, 1, 60)
    y = model(true, t) + 0.1 * rng(0).normal(size=60)
    y[[11, 30, 47]] += outlier * np.array([1, -1, 1])
    fit = fastdfo.least_squares(lambda p: model(p, t) - y, start, loss=loss, f_scale=0.15)
    return _errors_agree(fit, _errors(jac(true, t), 0.5 * 0.1**2 * 58), 2)


def test_robust_errors():
    """With three gross outliers, a Huber line's errors are within twofold of the scatter of such fits."""
    assert _robust(lambda p, t: p[0] + p[1] * t, lambda p, t: np.c_[t**0, t], [1, 2], [0.5, 1], "huber", 100)


def _noisy_model(model, true, start, seed):
    t, g = np.linspace(0, 10, 50), rng(10 + seed)
    y = model(true, t) + 0.2 * rng(1).normal(size=50)
    exact = optimize.least_squares(lambda p: model(p, t) - y, true)
    fit = fastdfo.least_squares(lambda p: model(p, t) + 0.2 * g.normal(size=50) - y, start)
    return "not determine" not in fit.message and _errors_agree(fit, _errors(exact.jac, exact.cost), 2.5)


def test_noisy_model_is_determined():
    """A decay whose simulator is as noisy as its data has finite errors, in five runs."""
    assert all(
        _noisy_model(lambda p, t: p[0] * np.exp(-p[1] * t) + p[2], [10, 0.5, 2], [5, 1, 1], k)
        for k in range(5)
    )


def _variance(n, seed):
    g = rng(seed)
    betas = g.uniform(0.5, 1.5, n)
    returns = 0.01 * g.normal(size=(500, 1)) * betas + g.normal(size=(500, n)) * g.uniform(0.005, 0.025, n)
    S = np.cov(returns.T)
    return lambda w: w @ S @ w


def _turnover(n, seed):
    variance, held = _variance(n, seed), np.ones(n) / n
    split = optimize.minimize(  # purchases and sales, which make it a quadratic programme
        lambda z: 1e4 * variance(held + z[:n] - z[n:]),
        np.zeros(2 * n),
        method="SLSQP",
        bounds=[(0, 1)] * n + [(0, 1 / n)] * n,
        constraints=[LinearConstraint(np.repeat([1, -1], n), 0, 0), LinearConstraint(np.ones(2 * n), 0, 0.3)],
        options={"ftol": 1e-14, "maxiter": 1000},
    )
    limit = {"type": "ineq", "fun": lambda w: 0.3 - np.abs(w - held).sum()}
    result = fastdfo.minimize(variance, held, bounds=[(0, 1)] * n, constraints=[SUM_TO_ONE, limit])
    return _reaches(result, split.fun / 1e4, 1e-3)


def test_turnover_limit():
    """With 15 assets and a limit on the sum of absolute trades, it reaches the least variance."""
    assert _turnover(15, 1)


def _implied_equality(n, edges, shares):
    variance, start, bounds = _variance(n, n), np.ones(n) / n, [(0, 1)] * n
    sectors = [
        {"type": "eq", "fun": lambda w, a, b, share: w[a:b].sum() - share, "args": args}
        for args in zip(edges, edges[1:], shares, strict=False)
    ]
    plain = fastdfo.minimize(variance, start, bounds=bounds, constraints=sectors)
    more = fastdfo.minimize(
        variance, start, bounds=bounds, constraints=[*sectors, SUM_TO_ONE], maxfev=3 * plain.nfev
    )
    return _reaches(more, plain.fun)


def test_implied_equality_many_variables():
    """With 60 assets, a total that two sectors' totals already imply at most triples the evaluations."""
    assert _implied_equality(60, [0, 20, 60], [0.4, 0.6])


def _is_not_unbounded(n, constraint):
    c = np.arange(1, n + 1.0)
    result = fastdfo.minimize(lambda x: -c @ x, np.zeros(n), constraints=constraint)
    return result.status is not fastdfo.Status.UNBOUNDED and bool(result.fun < -0.9 * np.linalg.norm(c))


def test_pass_or_fail_constraint():
    """A linear function on a disc that is given as +1 or -1 is not unbounded, and gets near its least."""
    assert _is_not_unbounded(2, {"type": "ineq", "fun": lambda x: 1.0 if x @ x <= 1 else -1.0})


def test_undefined_beyond_constraint():
    """A linear function that is NaN outside the disc that constrains it reaches its least, on the rim."""
    disc = NonlinearConstraint(lambda x: x @ x, -np.inf, 1)
    result = fastdfo.minimize(lambda x: -x[0] - 2 * x[1] if x @ x <= 1 else np.nan, [0, 0], constraints=disc)
    assert _reaches(result, -np.sqrt(5))


_SPINS = 1 - 2 * ((np.arange(16)[:, None] >> np.arange(3, -1, -1)) & 1)


_ZZ, _X = -(_SPINS[:, :-1] * _SPINS[:, 1:]).sum(axis=1), -_SPINS.sum(axis=1)


_CZ = np.where((_SPINS[:, :-1] < 0) & (_SPINS[:, 1:] < 0), -1, 1).prod(axis=1)


_HADAMARD = reduce(np.kron, [np.array([[1, 1], [1, -1]]) / 2**0.5] * 4)


_GROUND = np.linalg.eigvalsh(np.diag(_ZZ) + _HADAMARD @ np.diag(_X) @ _HADAMARD)[0]


def _energy(angles, g=None):
    state = np.eye(16)[0]
    for k, layer in enumerate(angles.reshape(-1, 4)):
        state = state * _CZ if k else state
        for c, s in zip(np.cos(layer / 2), np.sin(layer / 2), strict=True):
            state = (np.array([[c, -s], [s, c]]) @ state.reshape(2, 8)).T.ravel()
    p, q = state**2, (_HADAMARD @ state) ** 2
    if g is None:
        return p @ _ZZ + q @ _X
    return (g.multinomial(1024, p / p.sum()) @ _ZZ + g.multinomial(1024, q / q.sum()) @ _X) / 1024


def _gap(n, seed):
    g = rng(seed)
    result = fastdfo.minimize(lambda x: _energy(x, g), rng(seed).uniform(-np.pi, np.pi, n))
    return _energy(result.x) - _GROUND


def test_circuit_under_shot_noise():
    """With 48 angles and noise of about 0.06, each of three runs ends within 0.15 of the ground state."""
    assert all(_gap(48, seed) < 0.15 for seed in range(3))
