import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastdfo.kernels.constrained import priors, programme, step
from fastdfo.methods.interpolation.outputs import OutputModel
from fastdfo.protocol.backend import BACKENDS
from fastdfo.reference.constrained import priors as priors_twin
from fastdfo.reference.constrained import programme as programme_twin
from fastdfo.reference.constrained import step as step_twin

generators = st.integers(0, 2**32).map(np.random.default_rng)
both_steps = pytest.mark.parametrize("module", [step, step_twin])


@given(generators, st.integers(1, 6), st.integers(1, 14))
def test_a_projection_is_the_shortest_vector_within_the_limits(rng, n, m):
    rows, inside = rng.normal(size=(m, n)), rng.normal(size=n)
    rows[-1] = 2 * rows[0]
    limits = rows @ inside + rng.choice([0, 0.3, np.inf], size=(2, m)) * [[-1], [1]]
    d, twin = np.empty((2, n))
    programme.project(rows, limits, d)
    programme_twin.project(rows, limits, twin)
    assert d == pytest.approx(twin, abs=1e-8)
    assert (limits[0] - 1e-9 <= rows @ d).all() and (rows @ d <= limits[1] + 1e-9).all()
    assert d @ (inside - d) >= -1e-9  # no way towards a feasible point shortens it


@pytest.mark.parametrize("module", [programme, programme_twin])
def test_a_row_that_contradicts_the_others_is_left_unmet(module):
    d = np.empty(2)
    module.project(np.array([[1.0, 0], [1, 0], [0, 1]]), np.array([[2, -np.inf, 0.5], [np.inf, 1, 0.5]]), d)
    assert d == pytest.approx([2, 0.5])


def subproblem(rng, n, soft, hard, convex):
    slopes, roots = rng.normal(size=(soft + hard, n)), rng.normal(size=(soft, n, n)) * rng.choice([0, 0.1, 1])
    upper = np.append(rng.uniform(-0.3, 0.5, soft), rng.choice([0, 0.2], hard))
    limits = np.array([np.full(soft + hard, -np.inf), upper])
    if not convex:
        limits[0, 1:2] = upper[1:2]
    return (
        slopes,
        roots @ roots.swapaxes(1, 2) if convex else roots + roots.swapaxes(1, 2),
        limits,
        np.ones(soft),
    )


def solve(module, slopes, curvatures, limits, weights):
    """The step, the models' values and multipliers, and the violation left; all checked."""
    s, found, soft = np.empty(slopes.shape[1]), np.empty(limits.shape), weights.size
    length, before, after = module.constrained_step(slopes, curvatures, limits, weights, s, found)
    values = slopes @ s + np.append(curvatures @ s @ s / 2, np.zeros(len(slopes) - len(curvatures)))
    excess = values - np.clip(values, *limits)
    assert length == pytest.approx(np.linalg.norm(s)) and length <= 1 + 1e-9
    assert found[0] == pytest.approx(values, abs=1e-12)
    assert np.abs(excess[soft:]).max(initial=0) < 1e-10
    assert after == pytest.approx(np.linalg.norm((weights * excess[:soft])[1:]), abs=1e-12)
    assert after <= before + 1e-10
    return s, *found, after


@given(generators, st.integers(1, 6), st.integers(1, 4), st.integers(0, 5))
def test_a_convex_step_is_that_of_the_twin(rng, n, soft, hard):
    arguments = subproblem(rng, n, soft, hard, convex=True)
    (_, values, _, left), (_, twin_values, _, twin_left) = (
        solve(step, *arguments),
        solve(step_twin, *arguments),
    )
    assert left == pytest.approx(twin_left, abs=1e-4)
    assert left > 1e-9 or values[0] == pytest.approx(twin_values[0], abs=1e-5)


@given(generators, st.integers(1, 6), st.integers(1, 4), st.integers(0, 5))
def test_no_feasible_point_is_lower_than_a_convex_step(rng, n, soft, hard):
    slopes, curvatures, limits, weights = subproblem(rng, n, soft, hard, convex=True)
    s, values, _, left = solve(step, slopes, curvatures, limits, weights)
    trials = s + rng.normal(size=(2000, n)) * np.logspace(-4, 0, 2000)[:, None]
    table = trials @ slopes.T
    table[:, :soft] += np.einsum("ja,iab,jb->ji", trials, curvatures, trials) / 2
    feasible = (table[:, 1:] <= limits[1, 1:]).all(axis=1) & (np.sum(trials**2, axis=1) <= 0.64)
    assert left < 1e-9 or not feasible.any()
    assert (table[feasible, 0] >= values[0] - 1e-5).all()


@both_steps
@given(generators, st.integers(1, 5), st.integers(2, 4), st.integers(0, 4))
def test_any_step_keeps_the_hard_limits_and_adds_no_violation(module, rng, n, soft, hard):
    solve(module, *subproblem(rng, n, soft, hard, convex=False))


@both_steps
def test_a_step_follows_a_curved_equality(module):
    """The lowest point of a circle of radius 0.3 that passes through the centre."""
    slopes, curvatures = np.array([[0.0, 1], [-0.6, 0]]), np.array([np.zeros((2, 2)), 2 * np.eye(2)])
    s, _, multipliers, _ = solve(module, slopes, curvatures, np.zeros((2, 2)), np.ones(2))
    assert s == pytest.approx([0.3, -0.3], abs=1e-5)
    assert multipliers == pytest.approx([1, 1 / 0.6], rel=1e-3)


@both_steps
def test_a_step_leaves_a_saddle_on_the_side_that_is_open(module):
    for side in 1.0, -1.0:
        slopes, limits = np.array([[0.0, 0], [0, side]]), np.array([[0, 0], [0, np.inf]])
        s = solve(module, slopes, np.diag([1.0, -1])[None], limits, np.ones(1))[0]
        assert s == pytest.approx([0, side], abs=1e-2)


@both_steps
@pytest.mark.parametrize("entry", [0.0, np.nan, np.inf])
def test_models_that_say_nothing_get_no_step(module, entry):
    s, slopes, limits = np.empty(2), np.full((2, 2), entry), np.array([[0, -1.0], [0, 1]])
    with np.errstate(all="ignore"):
        module.constrained_step(slopes, np.zeros((2, 2, 2)), limits, np.ones(2), s, np.empty((2, 2)))
    assert not s.any()


@given(generators, st.integers(1, 4), st.sampled_from([0.0, 1.0, 1e9]))
def test_a_refit_is_that_of_the_twin_and_learns_quadratics(rng, n, prior_size):
    p = (n + 1) * (n + 2)
    points = rng.normal(size=(p + 1, n))
    points[0], frame = 0.0, np.array([np.eye(n), np.eye(n)])
    slopes, curvatures = rng.normal(size=(3, n)), rng.normal(size=(3, n, n))
    curvatures = curvatures + curvatures.swapaxes(1, 2)
    outputs = 5 + points @ slopes.T + np.einsum("ja,iab,jb->ji", points, curvatures, points) / 2
    model = OutputModel(BACKENDS["numpy"], np.ones(n), 1.0, np.zeros((3, n)), points[0], outputs[0], p + 1)
    for row in zip(points[1:], outputs[1:], strict=True):
        model.add(*row)
    model.reach = 100.0
    model.factorise()
    system = model.offsets, model.upper, model.cardinals
    region, chosen, fits = (frame, 1.0, 0.5, points[1]), np.array([1.0, 0, 1]), []
    for module in priors, priors_twin:
        J, H, measures = (
            np.full((3, n), prior_size),
            prior_size * np.tile(np.eye(n), (3, 1, 1)),
            np.zeros((3, 3)),
        )
        module.refit((points, outputs), system, region, chosen, J, H, measures)
        assert J[::2] == pytest.approx(slopes[::2], abs=1e-2)
        assert H[::2] == pytest.approx(curvatures[::2], abs=1e-2)
        assert (J[1] == prior_size).all()
        fits.append(measures / [[1], [1], [2.0**-52]])
    # Loosely, since seven points on a line make the deviations ill-conditioned.
    assert fits[0] == pytest.approx(fits[1], rel=2e-2, abs=1e-3)
