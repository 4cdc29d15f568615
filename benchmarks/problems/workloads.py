"""Functions so cheap that a run's time and memory are the solver's own."""

import math

import numpy as np
from numba import njit

from benchmarks.problems import Array


@njit(cache=True, fastmath=True)
def rosenbrock(x: Array) -> float:
    """The chained Rosenbrock function."""
    total = 0.0
    for i in range(x.size - 1):
        total += 100 * (x[i + 1] - x[i] ** 2) ** 2 + (1 - x[i]) ** 2
    return total


def rosenbrock_start(n: int) -> Array:
    return np.resize([-1.2, 1.0], n)


@njit(cache=True)
def endless_valley(x: Array) -> float:
    """A steep valley that winds downhill for ever, so that a run from zero lasts as long as its budget."""
    total = -x[0]
    for i in range(1, x.size):
        total += 100 * (x[i] - math.sin(x[0] + i)) ** 2
    return total
