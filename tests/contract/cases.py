"""The methods that the common suite runs, and how it watches a run. A method joins through the catalogue."""

import zlib
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pytest
from scipy.optimize import Bounds

import fastdfo
from fastdfo import Status
from fastdfo.methods.catalogue import GLOBAL_METHODS, METHODS, find_method

SUCCESSES = (Status.CONVERGED, Status.TARGET_REACHED, Status.NOISE_LIMIT)


@cache
def minimiser(n):
    return 0.4 + 0.25 * np.sin(1.0 + np.arange(n) ** 2)


def start(n):
    """Above the minimiser in every variable."""
    return 2.0 + 0.5 * np.cos(np.arange(n) ** 2)


def bowl(x):
    """Convex, coupled and not quadratic; 0 at `minimiser`."""
    with np.errstate(all="ignore"):
        d = x - minimiser(x.size)
        steps, square = d[1:] - d[:-1], d @ d
        return float(square + steps @ steps + 0.1 * square * square / x.size)


def valley(x):
    """The chained Rosenbrock function, which no method finishes quickly."""
    with np.errstate(all="ignore"):
        return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2) + np.sum((1 - x) ** 2))


def scatter(x):
    """A number in [0, 1) that looks random but depends on x alone."""
    return zlib.crc32(x.tobytes()) / 2**32


class Spy:
    """A function that keeps its own record of its calls."""

    def __init__(self, fun):
        self.fun, self.points, self.values = fun, [], []

    def __call__(self, x, *args):
        point = x.copy()
        with np.errstate(all="ignore"):
            value = self.fun(x, *args)
        self.points.append(point)
        self.values.append(value)
        return value


@dataclass(frozen=True)
class Case:
    """A method, at a size and on a backend."""

    method: str
    n: int = 3
    backend: str = "numba"

    def __str__(self):
        return f"{self.method}-n{self.n}" + ("-numpy" if self.backend == "numpy" else "")

    @property
    def entry(self):
        return find_method(self.method, self.n)

    @property
    def needs_box(self):
        return self.entry in GLOBAL_METHODS

    @property
    def x0(self):
        return start(self.n)

    @property
    def budget(self):
        """Enough for start-up and several iterations."""
        return 60 + 6 * self.n

    def keywords(self, x0=None, **given):
        """The keywords of a short run, with a wide box for a method that needs one."""
        keywords = {"method": self.method, "backend": self.backend, "maxfev": self.budget}
        if self.needs_box:
            reach = 4 * np.maximum(1.0, np.abs(np.asarray(self.x0 if x0 is None else x0, float)))
            keywords["bounds"] = Bounds(-reach, reach)
        return keywords | given

    def minimize(self, fun, x0=None, **given):
        return fastdfo.minimize(fun, self.x0 if x0 is None else x0, **self.keywords(x0, **given))

    def checked(self, fun, x0=None, **given):
        """Run, and check what holds at any exit."""
        spy, keywords = Spy(fun), self.keywords(x0, **given)
        result = self.minimize(spy, x0, **given)
        assert_clean_exit(result, spy, keywords["maxfev"], keywords.get("bounds"))
        return result


def assert_clean_exit(result, spy, maxfev=None, bounds=None):
    points, values = np.array(spy.points), np.array(spy.values, float)
    n = points.shape[1]
    assert result.nfev == len(values) <= (maxfev or 500 * (n + 1))
    assert np.isfinite(points).all()
    if isinstance(bounds, Bounds):
        assert ((bounds.lb <= points) & (points <= bounds.ub)).all()
    assert np.array_equal(result.history.fun, values, equal_nan=True)
    assert np.array_equal(result.history.x, points)
    assert isinstance(result.status, Status) and result.status != Status.UNFINISHED
    assert result.success is (result.status in SUCCESSES)
    assert type(result.fun) is float
    assert result.x.shape == (n,) and result.x.dtype == np.float64
    finite = np.isfinite(values)
    if result.get("fun_error", 0.0) > 0:  # strong noise was averaged
        assert values[finite].min() <= result.fun <= values[finite].max()
        assert (points == result.x).all(axis=1).sum() > 1
    elif finite.any():
        assert result.fun == values[finite].min()
        assert (points[values == result.fun] == result.x).all(axis=1).any()
    else:
        assert not result.success


def assert_same_run(one, other):
    """Bit for bit."""
    assert one.history.fun.tobytes() == other.history.fun.tobytes()
    assert one.history.x.tobytes() == other.history.x.tobytes()
    assert one.x.tobytes() == other.x.tobytes()
    assert (one.fun, one.nfev, one.nit, one.status) == (other.fun, other.nfev, other.nit, other.status)


def over(cases):
    return pytest.mark.parametrize("case", cases, ids=str)


ALL = [Case("auto", 2), Case("auto", 40), *map(Case, METHODS)]
ON_BOTH_BACKENDS = ALL + [replace(case, backend="numpy") for case in ALL if case.method != "auto"]
BOUNDED = [case for case in ON_BOTH_BACKENDS if case.entry.takes_bounds]
# The cases that a promise of a solution binds.
SOLVERS = [Case("auto", 2), Case("auto", 40), Case("quadratic", 5), Case("subspace", 8)]
SOLVERS_ON_BOTH_BACKENDS = [*SOLVERS, Case("quadratic", 2, "numpy"), Case("subspace", 4, "numpy")]
OTHERS = [Case(name) for name in METHODS if name not in ("quadratic", "subspace")]
