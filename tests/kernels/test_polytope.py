import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastdfo.kernels.trust_region import polytope as compiled
from fastdfo.reference.trust_region import polytope as reference


@st.composite
def subproblems(draw, convex):
    """Skew limits, some of them infinite and some touching the centre, and perhaps one more than n."""
    n, rng = draw(st.integers(1, 8)), np.random.default_rng(draw(st.integers(0, 2**32)))
    root = rng.normal(size=(n, n)) * draw(st.sampled_from([0.0, 0.3, 3.0]))
    normals = rng.normal(size=(n + draw(st.integers(0, 1)), n))
    normals /= np.linalg.norm(normals, axis=1)[:, None]
    limits = rng.choice([0.05, 0.3, np.inf], size=(2, len(normals))) * [[-1], [1]]
    limits[0, : n // 2] *= draw(st.booleans()) or np.isinf(limits[0, : n // 2])
    return rng.normal(size=n), root @ root.T if convex else root + root.T, normals, limits


def solve(module, g, H, normals, limits):
    s, held = np.empty(g.size), np.empty(len(normals))
    value = module.minimize_in_polytope(g, H, normals, limits, s, held)
    along = normals @ s
    assert s @ s <= 1 + 1e-9 and (limits[0] - 1e-9 <= along).all() and (along <= limits[1] + 1e-9).all()
    assert along[held != 0] == pytest.approx(np.where(held < 0, *limits)[held != 0], abs=1e-9)
    assert value == pytest.approx(g @ s + 0.5 * s @ H @ s, abs=1e-12)
    return value, s


@settings(max_examples=150)
@given(subproblems(convex=True))
def test_a_convex_model_is_minimised_as_by_the_twin(subproblem):
    g, H, normals, limits = subproblem
    value, s = solve(compiled, *subproblem)
    assert value == pytest.approx(solve(reference, *subproblem)[0], abs=1e-8)
    trials = s + np.random.default_rng(0).normal(size=(2000, g.size)) * np.logspace(-4, 0, 2000)[:, None]
    along = trials @ normals.T
    trials = trials[
        ((limits[0] <= along) & (along <= limits[1])).all(axis=1) & (np.sum(trials**2, axis=1) <= 1)
    ]
    assert (trials @ g + 0.5 * np.sum(trials @ H * trials, axis=1) >= value - 1e-9).all()


@pytest.mark.parametrize("module", [compiled, reference])
@given(subproblems(convex=False))
def test_any_model_gets_a_step_within_the_limits(module, subproblem):
    solve(module, *subproblem)
