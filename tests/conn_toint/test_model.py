import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastdfo.kernels.conn_toint import afresh
from fastdfo.kernels.conn_toint import interpolation as compiled
from fastdfo.reference.conn_toint import interpolation as twin
from fastdfo.reference.conn_toint.lagrange import basis
from tests.conn_toint.sets import assert_close, both, fitted, make_set, on_both, padded, sets

shares = st.sampled_from([0.0, 0.2, 0.5, 0.8, 1.0])


def by_updates(points, evaluated, heights, unit):
    return fitted(points.interpolation(compiled, evaluated, heights, unit))


def by_new_factorisation(points, evaluated, heights, unit):
    model = np.empty(points.p)
    assert afresh.fit(padded(points.inverse), points.offsets, evaluated, heights, unit, model)
    return model


def by_the_twin(points, evaluated, heights, unit):
    return fitted(points.interpolation(twin, evaluated, heights, unit))


WAYS = [by_updates, by_new_factorisation, by_the_twin]
in_every_way = pytest.mark.parametrize("fit", WAYS)


def random_data(points, share):
    evaluated = points.rng.random(points.p) < share
    heights = np.where(evaluated, points.rng.normal(size=points.p), 0.0)
    evaluated[points.centre], heights[points.centre] = True, 0.0
    return evaluated, heights


@given(sets, shares, st.sampled_from([1e-3, 1.0, 100.0]))
def test_the_model_interpolates_and_agrees_with_its_twin(points, share, unit):
    evaluated, heights = random_data(points, share)
    models = [fit(points, evaluated, heights, unit) for fit in WAYS]
    rounding = 10 * points.rounding * max(unit, 1 / unit)
    for model in models:
        assert_close(basis(points.offsets[evaluated]) @ model, heights[evaluated], rounding)
        assert_close(model, models[-1], rounding)


@in_every_way
@given(n=st.integers(1, 5), seed=st.integers(0, 99), share=shares, unit=st.sampled_from([0.1, 1.0, 7.0]))
def test_the_model_has_the_least_norm_in_the_variables_own_units(fit, n, seed, share, unit):
    points = make_set(n, seed=seed)
    evaluated, heights = random_data(points, share)
    model = fit(points, evaluated, heights, unit)
    least = np.linalg.pinv(basis(unit * points.offsets[evaluated])[:, 1:], rcond=1e-12) @ heights[evaluated]
    assert_close(model[1:] / np.where(np.arange(points.p - 1) < n, unit, unit**2), least, 1e-7)


@in_every_way
@pytest.mark.parametrize("count", [5, 8, 14])
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_model_interpolates_at_an_extreme_radius(fit, count, unit):
    points = make_set(4)
    evaluated = np.roll(np.arange(points.p) < count, points.centre)
    heights = np.where(evaluated, np.sin(points.offsets).sum(axis=1), 0.0)
    model = fit(points, evaluated, heights, unit)
    assert_close(basis(points.offsets[evaluated]) @ model, heights[evaluated], 1e-5)


@on_both("interpolation")
@pytest.mark.parametrize("count", [3, 5, 6])
def test_a_model_that_overflows_is_reported(kernels, count):
    points = make_set(2, "close pair")
    evaluated = np.arange(6) < count
    evaluated[points.centre] = True
    heights = np.where(evaluated, [0, 1e308, -1e308, 0, 0, 0], 0.0)
    with np.errstate(all="ignore"):
        assert not points.interpolation(kernels, evaluated, heights).fit(1.0, np.empty(2), np.empty((2, 2)))


@on_both("least_norm")
@pytest.mark.parametrize("bad", [np.inf, 1e300, 1e20])
@pytest.mark.parametrize(("other", "expected"), [(13.0, [0, 10, 11, 0]), (3.0, [0, 0, 0.3, 0])])
def test_a_failed_or_huge_value_stands_somewhat_above_the_worst(kernels, bad, other, expected):
    heights = np.empty(4)
    kernels.fill_heights(np.array([3.0, other, bad, np.inf]), np.arange(4) < 3, 0, heights)
    assert heights == pytest.approx(expected)


@given(st.lists(st.floats(-1e30, 1e30) | st.just(np.inf), min_size=2, max_size=10), st.floats(-1e30, 1e30))
def test_the_heights_agree_with_their_twin(others, centre_value):
    values = np.array([centre_value, *others])
    heights = np.empty((2, values.size))
    for kernels, out in zip(both("least_norm"), heights, strict=True):
        kernels.fill_heights(values, np.arange(values.size) != 2, 0, out)
    assert heights[0] == pytest.approx(heights[1], rel=1e-14)
