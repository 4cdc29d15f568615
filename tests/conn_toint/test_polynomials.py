import numpy as np
import pytest
from hypothesis import given

from fastdfo.kernels.conn_toint import vandermonde as compiled
from fastdfo.reference.conn_toint import vandermonde as twin
from fastdfo.reference.conn_toint.lagrange import basis
from tests.conn_toint.sets import assert_close, both, in_ball, make_set, on_both, sets


def values_at(kernels, inverse, s):
    out = np.empty(len(inverse))
    kernels.evaluate(inverse, s, out)
    return out


@on_both("lagrange")
@given(sets)
def test_coefficients_are_a_gradient_and_a_hessian_of_the_same_norm(kernels, points):
    coefficients, s = points.rng.normal(size=points.p), points.rng.normal(size=points.n)
    g, H, terms = np.empty(points.n), np.empty((points.n, points.n)), np.empty(points.p)
    kernels.unpack(coefficients, g, H)
    kernels.fill_basis(s, terms)
    assert (H == H.T).all()
    assert coefficients @ terms == pytest.approx(coefficients[0] + g @ s + s @ H @ s / 2, abs=1e-12)
    assert coefficients[1:] @ coefficients[1:] == pytest.approx(g @ g + (H * H).sum())


@given(sets)
def test_evaluation_agrees_with_its_twin(points):
    s = points.rng.normal(size=points.n)
    assert_close(*(values_at(kernels, points.inverse, s) for kernels in both("lagrange")), 1e-12)


@on_both("lagrange")
@given(sets)
def test_each_polynomial_is_1_at_its_point_and_0_at_the_others_and_they_sum_to_1(kernels, points):
    inverse, offsets, centre, determinant = points.state()
    compiled.factor(inverse, offsets, centre, determinant)
    table = [values_at(kernels, inverse, y) for y in offsets]
    assert_close(table, np.eye(points.p), points.rounding)
    values = values_at(kernels, inverse, points.rng.normal(size=points.n))
    assert abs(values.sum() - 1) <= points.rounding * abs(values).sum()


@on_both("lagrange")
def test_in_one_variable_the_polynomials_are_the_product_formula(kernels):
    inverse = np.empty((3, 3))
    compiled.factor(inverse, np.array([[0.0], [1.0], [-2.0]]), 0, np.empty(2))
    x = 3.0
    products = [(x - 1) * (x + 2) / -2, x * (x + 2) / 3, x * (x - 1) / 6]
    assert values_at(kernels, inverse, np.array([x])) == pytest.approx(products)


@given(sets)
def test_factorisation_agrees_with_its_twin(points):
    inverse, determinant = np.empty_like(points.inverse), np.empty(2)
    compiled.factor(inverse, points.offsets, points.centre, determinant)
    assert_close(inverse, points.inverse, points.rounding)
    assert determinant == pytest.approx(points.determinant, abs=10 * points.rounding)


@given(sets)
def test_replacement_agrees_with_its_twin_and_multiplies_the_determinant_by_l(points):
    y, s = points.other(), in_ball(points.rng, 1, points.n)[0]
    values = basis(s) @ points.inverse
    rounding = 10 * points.rounding * abs(values).sum() / abs(values[y])
    updated, fresh = points.state(), points.state()
    assert compiled.replace(*updated, y, s) <= points.rounding
    twin.replace(*fresh, y, s)
    assert (updated[1] == fresh[1]).all()
    assert_close(updated[0], fresh[0], rounding)
    assert updated[3] == pytest.approx(fresh[3], abs=rounding)
    ratio = np.linalg.det(basis(fresh[1])) / np.linalg.det(basis(points.offsets))
    assert values[y] == pytest.approx(ratio, rel=rounding)


@given(sets)
def test_recentring_agrees_with_its_twin(points):
    unit, centre = 0.25, points.other()
    updated, fresh = points.state()[:2], points.state()[:2]
    compiled.recentre(*updated, unit * points.offsets, unit, centre)
    twin.recentre(*fresh, unit * points.offsets, unit, centre)
    assert_close(updated[1], fresh[1], 1e-15)
    condition = (abs(fresh[0]) @ abs(basis(fresh[1]))).sum(axis=1).max()
    assert_close(updated[0], fresh[0], 10 * points.rounding + 1e-13 * condition)


@pytest.mark.parametrize("n", [1, 3, 8])
def test_a_thousand_updates_do_not_drift(n):
    points = make_set(n)
    inverse, offsets, centre, determinant = points.state()
    positions = offsets.copy()
    for _ in range(1000):
        s = in_ball(points.rng, 1, n)[0]
        merit = abs(basis(s) @ inverse) * np.linalg.norm(offsets, axis=1) ** 3
        y = int(merit.argmax())
        positions[y] = positions[centre] + s
        assert compiled.replace(inverse, offsets, centre, determinant, y, s) < 1e-11
        centre = y
        compiled.recentre(inverse, offsets, positions, 1.0, centre)
    assert_close(basis(offsets) @ inverse, np.eye(points.p), 1e-10)
    assert determinant == pytest.approx(np.linalg.slogdet(basis(offsets)), abs=1e-9)


def test_replacement_reports_the_rounding_that_has_built_up():
    inverse, *rest = make_set(2).state()
    inverse[1, 2] += 1e-3
    assert compiled.replace(inverse, *rest, (rest[1] + 1) % 6, np.array([0.5, 0.5])) > 1e-6


@on_both("vandermonde")
def test_points_that_are_not_poised_are_reported(kernels):
    offsets, inverse, determinant = np.array([[0.0], [1.0], [-1.0]]), np.empty((3, 3)), np.empty(2)
    kernels.factor(inverse, offsets, 0, determinant)
    assert determinant[0] != 0
    with np.errstate(all="ignore"):
        assert kernels.replace(inverse, offsets, 0, determinant, 2, np.ones(1)) == np.inf
        kernels.factor(inverse, offsets, 0, determinant)
    assert determinant[0] == 0


def test_the_determinant_does_not_underflow():
    points = make_set(25)
    inverse, offsets, centre, determinant = points.state()
    compiled.factor(inverse, 0.1 * offsets, centre, determinant)
    assert determinant[0] == points.determinant[0]
    assert determinant[1] == pytest.approx(points.determinant[1] + 25 * 27 * np.log(0.1))
    assert determinant[1] < np.log(5e-324)
