"""Eight problems of any size in which the variables all interact, or that are no sums of squares.

The published sets are mostly sparse sums of squares, which suit the default methods. These do not.
"""

import numpy as np

from benchmarks.problems import Array, Problem, Problems


def dense(n: int) -> Problems:
    """The problems, with seeded random data and starts."""
    rng = np.random.default_rng(n)
    rotation, A = np.linalg.qr(rng.standard_normal((n, n)))[0], rng.standard_normal((4 * n, n))
    truth, weights, places = rng.standard_normal(n), np.logspace(0, 2, n), np.arange(n)
    labels = np.sign(A @ truth + 2 * rng.standard_normal(4 * n))
    counts = rng.poisson(np.exp(A @ truth / np.sqrt(n)))
    blur = np.exp(-(((places[:, None] - places) / 2) ** 2))
    blurred = blur @ np.logaddexp(0, (np.sin(6 * places / n) + 1.5) ** 2)

    def logistic_regression(x: Array) -> float:
        return float(np.logaddexp(0, -labels * (A @ x)).sum() + 0.1 * x @ x)

    def soft_maximum(x: Array) -> float:
        return float(np.logaddexp.reduce(np.concatenate([A @ x - counts, -A @ x])))

    def poisson_regression(x: Array) -> float:
        rates = A @ x / np.sqrt(n)
        return float(np.sum(np.exp(rates) - counts * rates))

    def rotated_valley(x: Array) -> float:
        z = rotation @ x
        return float(np.sum(10 * (z[1:] - z[:-1] ** 2) ** 2 + (1 - z[:-1]) ** 2))

    def rotated_ellipsoid(x: Array) -> float:
        return float(weights @ (rotation @ (x - truth)) ** 2)

    def robust_regression(x: Array) -> float:
        return float(np.hypot(1, A @ (x - truth)).sum())

    def deblurring(x: Array) -> float:
        return float(np.sum((blur @ np.logaddexp(0, x) - blurred) ** 2) + 0.1 * np.sum(np.diff(x) ** 2))

    def catenaries(x: Array) -> float:
        return float(weights @ np.cosh(x - truth))

    functions = [logistic_regression, soft_maximum, poisson_regression, robust_regression]
    functions += [rotated_valley, rotated_ellipsoid, deblurring, catenaries]
    return {fun.__name__: Problem(fun, rng.standard_normal(n)) for fun in functions}
