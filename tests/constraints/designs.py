"""Small problems with known answers."""

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

import fastdfo

TARGET = np.array([2.0, 1.0])
ON_THE_DISC = TARGET / np.sqrt(5)
DISC = NonlinearConstraint(lambda x: x @ x, -np.inf, 1)
CIRCLE = NonlinearConstraint(lambda x: x @ x, 1, 1)


def distance(x):
    return np.sum((x - TARGET) ** 2)


def in_the_disc(fun=distance, x0=(0.2, -0.5), constraints=DISC, **keywords):
    return fastdfo.minimize(fun, x0, constraints=constraints, **keywords)


def simplex(n):
    return {"bounds": [(0, None)] * n, "constraints": LinearConstraint(np.ones(n), 1, 1)}


def hs71(x):
    """Problem 71 of Hock and Schittkowski (1981), as one simulation."""
    return x[0] * x[3] * x[:3].sum() + x[2], [x.prod(), x @ x]


HS71 = {
    "x0": [1, 5, 5, 1],
    "bounds": [(1, 5)] * 4,
    "constraints": NonlinearConstraint(None, [25, 40], [np.inf, 40]),
}
HS71_ANSWER = np.array([1, 4.7429996, 3.8211500, 1.3794083])


def solves(result, answer, accuracy=1e-6):
    assert result.success, result
    np.testing.assert_allclose(result.x, answer, rtol=0, atol=accuracy)
    return True


def never(x):
    raise AssertionError("fun was called")
