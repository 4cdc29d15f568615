"""The kernels of the Conn-Toint method, each beside its twin."""

from importlib import import_module
from types import SimpleNamespace

import numpy as np
import pytest

from fastdfo.protocol import BACKENDS
from fastdfo.reference.conn_toint.lagrange import derivatives
from fastdfo.reference.conn_toint.vandermonde import factor


@pytest.fixture(params=[2, 10, 20], ids="n={}".format)
def data(request):
    """Random points, most of them within the radius of 1, and a full memory about them."""
    n, rng = request.param, np.random.default_rng(0)
    p = (n + 1) * (n + 2) // 2
    offsets, memory = (0.8 * rng.normal(size=(count, n)) / np.sqrt(n) for count in (p, 5 * p))
    offsets[0] = 0.0
    inverse, determinant = np.empty((p, p)), np.empty(2)
    factor(inverse, offsets, 0, determinant)
    return SimpleNamespace(
        n=n,
        p=p,
        offsets=offsets,
        inverse=inverse,
        determinant=determinant,
        memory=memory,
        values=np.sin(offsets).sum(axis=1),
        s=np.full(n, 0.5 / np.sqrt(n)),
        everything=np.ones(p, dtype=bool),
    )


@pytest.fixture(params=BACKENDS)
def measure(request, benchmark, data):
    def measure(name, *arguments, case=""):
        family, function = name.split(".")
        kernel = getattr(import_module(f"{BACKENDS[request.param].package}.conn_toint.{family}"), function)
        kernel(*arguments)  # compile it first
        benchmark.group = f"{name}{case}, n={data.n}"
        return benchmark(kernel, *arguments)

    return measure


def test_fill_basis(measure, data):
    measure("lagrange.fill_basis", data.s, np.empty(data.p))


def test_unpack(measure, data):
    measure("lagrange.unpack", data.values, np.empty(data.n), np.empty((data.n, data.n)))


def test_evaluate(measure, data):
    values = np.empty(data.p)
    measure("lagrange.evaluate", data.inverse, data.s, values)
    assert values.sum() == pytest.approx(1)


def test_factor(measure, data):
    measure("vandermonde.factor", data.inverse, data.offsets, 0, data.determinant)
    assert data.determinant[0] != 0


def test_replace(measure, data):
    assert measure("vandermonde.replace", data.inverse, data.offsets, 0, data.determinant, 1, data.s) < 1e-6


def test_recentre(measure, data):
    measure("vandermonde.recentre", data.inverse, data.offsets, data.offsets.copy(), 1.0, 1)


def test_measure(measure, data):
    measure("poisedness.measure", data.inverse, data.offsets, 1.0, data.s, np.empty(data.p))


def test_maximize(measure, data):
    assert measure("poisedness.maximize", data.inverse, data.offsets, 1.0, 1, data.s) > 0


def test_weakest(measure, data):
    assert measure("poisedness.weakest", data.inverse, data.offsets, 1.0, data.everything, 1.0, data.s) > 0


def test_farthest(measure, data):
    assert measure("poisedness.farthest", data.offsets, data.everything, 0.0) > 0


def test_best_of(measure, data):
    assert measure("poisedness.best_of", abs(data.values), data.everything) > 0


def test_fill_heights(measure, data):
    measure("least_norm.fill_heights", data.values, data.everything, 0, np.empty(data.p))


@pytest.mark.parametrize("share", [0.3, 0.8, 1.0])
def test_fit(measure, data, share):
    evaluated = np.arange(data.p) < share * data.p
    arguments = data.inverse, data.offsets, evaluated, data.values * evaluated, 0.1, np.empty(data.p)
    assert measure("least_norm.fit", *arguments, case=f" with {share:.0%} evaluated")


def test_find_swap(measure, data):
    """The worst case: no point qualifies, so every near one is measured."""
    spare, centre = np.tile(data.everything, 5), np.zeros(data.n)
    arguments = data.memory, spare, 0, centre, 1.0, data.inverse, data.offsets, 1.0, np.inf
    assert measure("recall.find_swap", *arguments) == (-1, -1)


def test_agreeing_distance(measure, data):
    spare, centre, (g, H) = np.tile(data.everything, 5), np.zeros(data.n), derivatives(data.values, data.n)
    arguments = data.memory, np.zeros(spare.size), spare, centre, 0.0, 1.0, g, H, 0.85, 0.1
    assert measure("recall.agreeing_distance", *arguments) > 0
