"""A small method that makes every kind of request, and other things that the tests of the run share."""

import numpy as np

import fastdfo
from fastdfo.protocol import ITERATION, Method, Outcome
from fastdfo.protocol.batches import Points, Probes
from fastdfo.protocol.status import Status


def _compass_search(problem, *, shrink=0.5):
    """Each iteration asks for 2n probes, a batch of three points, and a single point."""
    x = problem.x0.copy()
    f = yield x
    step = problem.initial_radius or 0.5
    indices = np.tile(np.arange(problem.n), 2)
    lower, upper = problem.lower, problem.upper
    while step > problem.tol:
        moved = x[indices] + np.repeat([step, -step], problem.n)
        probes = Probes(x, indices, np.clip(moved, lower[indices], upper[indices]))
        values = yield probes
        move = probes.point(values.argmin()) - x
        line = Points(np.clip(x + np.outer([1.5, 2.25, 3.125], move), lower, upper))
        along = yield line
        last = np.clip(x + 0.75 * move, lower, upper)
        tried = [(f, x), (values.min(), x + move), (along.min(), line.point(along.argmin()))]
        lowest, x = min([*tried, ((yield last), last)], key=lambda pair: pair[0])
        f, step = lowest, step if lowest < f else step * shrink
        yield ITERATION
    return Outcome(Status.CONVERGED)


COMPASS = Method("compass", _compass_search, takes_bounds=True, default_tol=1e-3)
X0 = (0.1, 0.2, 0.3)  # so evaluations 1-6 are probes, 7-9 a batch of points and 10 a single point
METHODS = ["quadratic", "subspace", "conn-toint", "nelder-mead", "bfgs", "annealing", "multistart"]


def bowl(x):
    return float(np.sum((x - np.sqrt(np.arange(1, x.size + 1))) ** 2) + 0.1 * np.sin(x[0] * x[-1]))


class Spy:
    """A function that remembers where it was called."""

    def __init__(self, fun=bowl):
        self.fun, self.points = fun, []

    def __call__(self, x, *args):
        self.points.append(x.copy())
        return self.fun(x, *args)

    @property
    def calls(self):
        return len(self.points)


def run(fun=bowl, x0=X0, **keywords):
    return fastdfo.minimize(fun, x0, **{"method": COMPASS, **keywords})


def keywords_for(method):
    """What a method needs to run from X0."""
    return {"method": method, "bounds": [(-3, 3)] * 3 if method in ("annealing", "multistart") else None}


def raising_at(point, error):
    """`bowl`, except that it raises `error` at `point`."""

    def fun(x):
        if np.array_equal(x, point):
            raise error
        return bowl(x)

    return fun


def assert_same_history(history, expected):
    assert history.fun.tobytes() == expected.fun.tobytes()
    assert history.x.tobytes() == expected.x.tobytes()


def assert_same(result, expected):
    """The two results agree to the bit."""
    assert_same_history(result.history, expected.history)
    assert result.x.tobytes() == expected.x.tobytes()
    for field in ("fun", "nfev", "nit", "status"):
        assert result[field] == expected[field], field
