"""Small fits that the tests share."""

import numpy as np

from fastdfo.methods.interpolation.outputs import OutputModel
from fastdfo.protocol import BACKENDS

TIMES = np.linspace(0, 4, 40)
TRUTH, START = np.array([2.5, 1.3, 0.5]), np.array([1.0, 1.0, 0.0])


def curve(t, height, rate, base):
    return height * np.exp(-rate * t) + base


DATA = curve(TIMES, *TRUTH) + 0.05 * np.random.default_rng(0).standard_normal(TIMES.size)
SPOILT = DATA + 2.0 * (np.arange(TIMES.size) % 9 == 4)


def decay(x, data=DATA):
    return curve(TIMES, *x) - data


def rosenbrock(x):
    return np.append(10 * (x[1:] - x[:-1] ** 2), 1 - x[:-1])


def errors(covariance):
    return np.sqrt(covariance.diagonal())


def fitted(backend, fun, points, reach=10.0, nugget=0.0):
    n = points.shape[1]
    box = np.array([np.full(n, -np.inf), np.full(n, np.inf), np.ones(n)])
    model = OutputModel(
        BACKENDS[backend], np.linspace(1, 2, n), 0.7, box, points[0], fun(points[0]), len(points)
    )
    for x in points[1:]:
        model.add(x, fun(x))
    model.reach, model.nugget = reach, nugget
    model.fit()
    return model


def wavy(x):
    return np.sin(np.arange(1, 4) * x.sum() + x[0] ** 2)
