import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastdfo.kernels.direct import simplex
from fastdfo.kernels.gradient import quasi_newton
from fastdfo.reference.direct import simplex as simplex_twin
from fastdfo.reference.gradient import quasi_newton as quasi_newton_twin

generators = st.integers(0, 2**32).map(np.random.default_rng)
sizes = st.integers(1, 12)
updates = pytest.mark.parametrize("name", ["update_bfgs", "update_dfp"])


@given(st.lists(st.sampled_from([-1.0, 0.0, 0.5, 2.0, 1e300, np.inf]), min_size=2, max_size=8))
def test_rank_agrees_with_a_stable_sort_on_ties_and_failures(values):
    assert simplex.rank(np.array(values)) == simplex_twin.rank(np.array(values))


@given(generators, sizes, st.sampled_from([1.0, 2.0, 0.5, -0.5]))
def test_simplex_arithmetic_agrees_with_its_twin(rng, n, factor):
    vertices, chosen = rng.normal(size=(n + 1, n)), int(rng.integers(n + 1))
    lower, upper = rng.choice([-np.inf, -1.0], n), rng.choice([np.inf, 0.5], n)
    floor = rng.uniform(0.1, 1, n)
    found = []
    for module in (simplex, simplex_twin):
        centre, point = np.empty(n), np.empty(n)
        module.centroid(vertices, chosen, centre)
        module.reflect(centre, vertices[chosen], factor, lower, upper, point)
        assert ((lower <= point) & (point <= upper)).all()
        found.append([*centre, *point, module.extent(vertices, chosen, floor)])
    np.testing.assert_allclose(*found, rtol=1e-13, atol=1e-14)


def positive_definite(rng, n):
    root = rng.normal(size=(n, n))
    return root @ root.T + np.eye(n)


@updates
@given(rng=generators, n=sizes, scale=st.sampled_from([1e-100, 1.0, 1e100]))
def test_update_meets_the_secant_equation_and_agrees_with_its_twin(name, rng, n, scale):
    step = rng.normal(size=n)
    change, inverse = scale * positive_definite(rng, n) @ step, positive_definite(rng, n) / scale
    twin = inverse.copy()
    assert getattr(quasi_newton, name)(inverse, step, change)
    assert getattr(quasi_newton_twin, name)(twin, step, change)
    np.testing.assert_allclose(scale * inverse, scale * twin, atol=1e-10)
    np.testing.assert_allclose(inverse @ change, step, atol=1e-9)
    assert np.linalg.eigvalsh(scale * inverse)[0] > 0


@updates
@pytest.mark.parametrize("module", [quasi_newton, quasi_newton_twin])
@pytest.mark.parametrize("change", [[-1.0, 0.0], [0.0, 1.0], [np.nan, 1.0], [np.inf, 0.0], [1e200, 0.0]])
def test_update_is_skipped_without_a_positive_finite_curvature(name, module, change):
    inverse = np.eye(2)
    with np.errstate(all="ignore"):
        assert not getattr(module, name)(inverse, np.array([1.0, 0.0]), np.array(change))
    assert (inverse == np.eye(2)).all()
