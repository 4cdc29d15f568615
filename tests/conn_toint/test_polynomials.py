import numpy as np
import pytest
from hypothesis import given

from fastdfo.kernels.conn_toint import interpolation as compiled
from fastdfo.kernels.conn_toint import lagrange
from fastdfo.reference.conn_toint import interpolation as twin
from fastdfo.reference.conn_toint.lagrange import basis, derivatives
from tests.conn_toint.sets import assert_close, in_ball, make_set, on_both, padded, polynomials, sets


def values_at(inverse, s):
    out, work = padded(np.zeros((1, len(inverse))))[0], np.empty((1, len(inverse)))
    lagrange.evaluate(padded(inverse), s, out, work)
    return out[: len(inverse)]


def replace(interpolation, y, x):
    interpolation.rate(x, 1.0)
    return interpolation.replace(y, x, 0.0)


def on_a_line(kernels, *points):
    interpolation = kernels.Interpolation(np.array(points, float)[:, None], np.zeros(3), np.ones(3, bool))
    assert interpolation.factor(0, 1.0)
    return interpolation


@given(sets)
def test_coefficients_are_a_gradient_and_a_hessian_of_the_same_norm(points):
    coefficients, s = points.rng.normal(size=points.p), points.rng.normal(size=points.n)
    g, H, terms = np.empty(points.n), np.empty((points.n, points.n)), np.empty(points.p)
    lagrange.unpack(coefficients, g, H)
    lagrange.fill_basis(s, terms)
    assert (H == H.T).all()
    assert coefficients @ terms == pytest.approx(coefficients[0] + g @ s + s @ H @ s / 2, abs=1e-12)
    assert coefficients[1:] @ coefficients[1:] == pytest.approx(g @ g + (H * H).sum())
    for ours, theirs in zip((terms, g, H), (basis(s), *derivatives(coefficients, points.n)), strict=True):
        assert_close(ours, theirs, 1e-15)


@given(sets)
def test_evaluation_agrees_with_its_twin(points):
    s = points.rng.normal(size=points.n)
    assert_close(values_at(points.inverse, s), basis(s) @ points.inverse, 1e-12)


@on_both("interpolation")
@given(sets)
def test_each_polynomial_is_1_at_its_point_and_0_at_the_others_and_they_sum_to_1(kernels, points):
    inverse = polynomials(points.interpolation(kernels))
    assert_close([values_at(inverse, y) for y in points.offsets], np.eye(points.p), points.rounding)
    values = values_at(inverse, points.rng.normal(size=points.n))
    assert abs(values.sum() - 1) <= points.rounding * abs(values).sum()


@on_both("interpolation")
def test_in_one_variable_the_polynomials_are_the_product_formula(kernels):
    x = 3.0
    products = [(x - 1) * (x + 2) / -2, x * (x + 2) / 3, x * (x - 1) / 6]
    assert values_at(polynomials(on_a_line(kernels, 0, 1, -2)), np.array([x])) == pytest.approx(products)


@given(sets)
def test_factorisation_agrees_with_its_twin(points):
    interpolation = points.interpolation(compiled)
    assert_close(polynomials(interpolation), points.inverse, points.rounding)
    assert interpolation.determinant == pytest.approx(points.determinant, abs=10 * points.rounding)


@given(sets)
def test_replacement_agrees_with_its_twin_and_multiplies_the_determinant_by_l(points):
    y, s = points.other(), in_ball(points.rng, 1, points.n)[0]
    values = basis(s) @ points.inverse
    rounding = 10 * points.rounding * abs(values).sum() / abs(values[y])
    updated, fresh = points.interpolation(compiled), points.interpolation(twin)
    assert replace(updated, y, s) <= points.rounding
    replace(fresh, y, s)
    assert (updated.offsets == fresh.offsets).all()
    assert_close(polynomials(updated), fresh.inverse, rounding)
    assert updated.determinant == pytest.approx(fresh.determinant, abs=rounding)
    ratio = np.linalg.det(basis(fresh.offsets)) / np.linalg.det(basis(points.offsets))
    assert values[y] == pytest.approx(ratio, rel=rounding)


@given(sets)
def test_recentring_agrees_with_its_twin(points):
    centre = points.other()
    updated, fresh = (points.interpolation(kernels, unit=0.25) for kernels in (compiled, twin))
    updated.move_centre(centre)
    fresh.move_centre(centre)
    assert_close(updated.offsets, fresh.offsets, 1e-15)
    condition = (abs(fresh.inverse) @ abs(basis(fresh.offsets))).sum(axis=1).max()
    assert_close(polynomials(updated), fresh.inverse, 10 * points.rounding + 1e-13 * condition)


@pytest.mark.parametrize("n", [1, 3, 8])
def test_a_thousand_updates_do_not_drift(n):
    points = make_set(n)
    interpolation, centre = points.interpolation(compiled), np.zeros(n)
    inverse, offsets = polynomials(interpolation), interpolation.offsets
    for _ in range(1000):
        s = in_ball(points.rng, 1, n)[0]
        merit = abs(basis(s) @ inverse) * np.linalg.norm(offsets, axis=1) ** 3
        y, centre = int(merit.argmax()), centre + s
        assert replace(interpolation, y, centre) < 1e-11
        interpolation.move_centre(y)
    assert_close(basis(offsets) @ inverse, np.eye(points.p), 1e-10)
    assert interpolation.determinant == pytest.approx(np.linalg.slogdet(basis(offsets)), abs=1e-9)


def test_replacement_reports_the_rounding_that_has_built_up():
    points = make_set(2)
    interpolation = points.interpolation(compiled)
    interpolation.inverse[1, 2] += 1e-3
    assert replace(interpolation, points.other(), np.array([0.5, 0.5])) > 1e-6


@on_both("interpolation")
def test_points_that_are_not_poised_are_reported(kernels):
    interpolation = on_a_line(kernels, 0, 1, -1)
    with np.errstate(all="ignore"):
        assert replace(interpolation, 2, np.ones(1)) == np.inf
        assert not interpolation.factor(0, 1.0)


def test_the_determinant_does_not_underflow():
    points = make_set(25)
    interpolation = points.interpolation(compiled)
    assert interpolation.factor(points.centre, 10.0)
    sign, logarithm = interpolation.determinant
    assert sign == points.determinant[0]
    assert logarithm == pytest.approx(points.determinant[1] + 25 * 27 * np.log(0.1))
    assert logarithm < np.log(5e-324)
