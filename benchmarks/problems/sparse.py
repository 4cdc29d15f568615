"""Fits in which each residual depends on a few variables, in shuffled order. No solver is told which."""

import numpy as np

from benchmarks.problems import Array, Problem, Problems


def sparse_fits(n: int) -> Problems:
    """Six problems, at any even n that is a square."""
    rng, side = np.random.default_rng(n), round(n**0.5)
    i, order, edges = np.arange(1.0, n + 1), rng.permutation(n), rng.integers(n, size=(2, 3 * n))
    truth, jitter = rng.standard_normal(n), 1 + 0.2 * np.sin(i * i)

    def link(x: Array) -> Array:
        return np.tanh(x[edges[0]] - 0.5 * x[edges[1]])

    seen = link(truth) + 0.01 * rng.standard_normal(3 * n)

    def broyden(x: Array) -> Array:
        return (3 - 2 * x) * x - np.append(0, x[:-1]) - 2 * np.append(x[1:], 0) + 1

    def bratu(x: Array) -> Array:
        z = np.pad(x.reshape(side, side), 1)
        neighbours = z[2:, 1:-1] + z[:-2, 1:-1] + z[1:-1, 2:] + z[1:-1, :-2]
        return 4 * x - neighbours.ravel() - 5 * np.exp(x) / (side + 1) ** 2

    def rosenbrock(x: Array) -> Array:
        return np.append(10 * (x[1::2] - x[::2] ** 2), 1 - x[::2])

    def shared_parameter(x: Array) -> Array:
        return np.append(2 * (x**2 - x[0]), x - 1)

    def one_dense_row(x: Array) -> Array:
        return np.append(x + 0.1 * x**3 - truth, np.mean(x**2) - 1)

    def graph(x: Array) -> Array:
        return np.append(link(x) - seen, 0.1 * x)

    starts = {
        broyden: -jitter,
        bratu: 0.1 * jitter,
        rosenbrock: np.where(i % 2, -1.2, 1) * jitter,
        shared_parameter: 4 * jitter,
        one_dense_row: jitter,
        graph: truth + 0.5 * rng.standard_normal(n),
    }
    return {
        fun.__name__: Problem(lambda x, fun=fun: fun(x[order]), x0[np.argsort(order)])
        for fun, x0 in starts.items()
    }
