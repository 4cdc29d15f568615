"""The kernels of the Conn-Toint method, each beside its twin."""

from importlib import import_module
from types import SimpleNamespace

import numpy as np
import pytest

from fastdfo.protocol import BACKENDS
from fastdfo.reference.conn_toint.lagrange import derivatives


@pytest.fixture(params=[2, 10, 20], ids="n={}".format)
def data(request):
    """Random points, most of them within the radius of 1, and a full memory about them."""
    n, rng = request.param, np.random.default_rng(0)
    p = (n + 1) * (n + 2) // 2
    offsets, memory = (0.8 * rng.normal(size=(count, n)) / np.sqrt(n) for count in (p, 5 * p))
    offsets[0] = 0.0
    values = np.sin(offsets).sum(axis=1)
    g, H = derivatives(values, n)
    spare, s = np.ones(5 * p, dtype=bool), np.full(n, 0.5 / np.sqrt(n))
    return SimpleNamespace(
        n=n, p=p, offsets=offsets, memory=memory, spare=spare, values=values, g=g, H=H, s=s
    )


@pytest.fixture(params=BACKENDS)
def family(request):
    return lambda module: import_module(f"{BACKENDS[request.param].package}.conn_toint.{module}")


@pytest.fixture
def share():
    """Of the points that are evaluated."""
    return 1.0


@pytest.fixture
def points(family, data, share):
    """An `Interpolation` with a model."""
    evaluated = np.arange(data.p) < max(share * data.p, 2)
    points = family("interpolation").Interpolation(data.offsets.copy(), data.values.copy(), evaluated)
    assert points.factor(0, 1.0) and points.fit(1.0, data.g.copy(), data.H.copy())
    return points


@pytest.fixture
def measure(request, benchmark, data, share):
    def measure(function, *arguments):
        function(*arguments)  # compile it first
        benchmark.group = f"{request.function.__name__[5:]}, {share:.0%} evaluated, n={data.n}"
        return benchmark(function, *arguments)

    return measure


with_placeholders = pytest.mark.parametrize("share", [0.3, 0.8, 1.0])


def test_factor(measure, points):
    assert measure(points.factor, 0, 1.0)


def test_rate(measure, points, data):
    assert measure(points.rate, data.s, 1.0)[1] > 0


@with_placeholders
def test_rate_and_replace(measure, points, data):
    pair = [data.s, data.offsets[1]]

    def exchange():
        pair.reverse()
        points.rate(pair[1], 1.0)
        return points.replace(1, pair[1], 0.5)

    assert measure(exchange) < 1e-6


@with_placeholders
def test_move_centre(measure, points):
    pair = [0, 1]
    measure(lambda: pair.reverse() or points.move_centre(pair[0]))


@with_placeholders
def test_fit(measure, points, data):
    assert measure(points.fit, 1.0, data.g, data.H)


def test_rate_again(measure, points, data):
    """The worst case: all of M is near."""
    assert measure(points.rate_again, data.memory, list(range(5 * data.p)), 1.0).max() > 0


def test_descend(measure, family, data):
    assert measure(family("step").descend, data.g, data.H, data.offsets[0], 1.0, 1.0, data.s)[1] > 0


def test_maximize(measure, family, points, data):
    assert measure(family("poisedness").maximize, points.inverse, points.offsets, 1.0, 1, data.s) > 0


def test_weakest(measure, family, points, data):
    arguments = points.inverse, points.offsets, 1.0, data.spare[: data.p], 1.0, data.s
    assert measure(family("poisedness").weakest, *arguments) > 0


def test_farthest(measure, family, data):
    assert measure(family("poisedness").farthest, data.offsets, data.spare[: data.p], 0.0) > 0


def test_fill_heights(measure, family, data):
    measure(family("least_norm").fill_heights, data.values, data.spare[: data.p], 0, np.empty(data.p))


def test_nearby(measure, family, data):
    arguments = data.memory, data.spare, 5 * data.p, data.offsets[0], 1.0, 1.0, np.empty(5 * data.p, np.intp)
    assert measure(family("recall").nearby, *arguments) > 0


def test_agreeing_distance(measure, family, data):
    arguments = data.memory, np.zeros(5 * data.p), data.spare, data.offsets[0], 0.0, 1.0, data.g, data.H
    assert measure(family("recall").agreeing_distance, *arguments, 0.85, 0.1, 100.0) > 0
