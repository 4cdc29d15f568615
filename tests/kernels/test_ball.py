import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastdfo.kernels.trust_region import ball as compiled
from fastdfo.reference.trust_region import ball as reference


@st.composite
def subproblems(draw):
    """Indefinite, singular, ill-conditioned and hard cases, at any scale."""
    n = draw(st.integers(1, 12))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    curvatures = np.sort(rng.normal(size=n) * 10.0 ** rng.uniform(-draw(st.sampled_from([0, 4, 12])), 0, n))
    if draw(st.booleans()):
        curvatures = np.sort(abs(curvatures))
    lowest = draw(st.integers(1, n))
    curvatures[:lowest] = draw(st.sampled_from([curvatures[0], min(curvatures[0], 0.0)]))
    slopes = rng.normal(size=n) * draw(st.sampled_from([0.0, 1e-8, 1e-2, 1.0, 1e3]))
    slopes[:lowest] *= draw(st.sampled_from([1.0, 1e-7, 1e-13, 0.0]))
    axes = np.linalg.qr(rng.normal(size=(n, n)))[0] if draw(st.booleans()) else np.eye(n)
    H = (axes * curvatures) @ axes.T
    scale, radius = draw(st.sampled_from([1e-150, 1.0, 1e150])), draw(st.sampled_from([1e-9, 0.3, 1.0, 1e6]))
    return scale * (axes @ slopes), scale * (H + H.T) / (2 * radius), radius


@settings(max_examples=400)
@given(subproblems())
def test_step_is_a_global_minimiser_and_agrees_with_its_twin(subproblem):
    g, H, radius = subproblem
    size = max(abs(g).sum() + abs(H).sum() * radius, 1e-300)
    values = []
    for module in (compiled, reference):
        step = np.empty(g.size)
        values.append(module.minimize_in_ball(g, H, radius, step) / (size * radius))
        s, slope, curvature = step / radius, g / size, H * radius / size
        assert np.linalg.norm(s) <= 1 + 1e-12
        assert values[-1] == pytest.approx(slope @ s + 0.5 * s @ curvature @ s, abs=1e-13)
        multiplier = -s @ (slope + curvature @ s) if np.linalg.norm(s) > 1 - 1e-9 else 0.0
        assert multiplier >= -1e-12
        assert np.linalg.norm(slope + curvature @ s + multiplier * s) <= 1e-8
        assert np.linalg.eigvalsh(curvature)[0] + multiplier >= -1e-8
    assert values[0] == pytest.approx(values[1], abs=1e-11)


@pytest.mark.parametrize("module", [compiled, reference])
@pytest.mark.parametrize("entry", [0.0, np.nan, np.inf])
def test_a_model_that_is_zero_or_not_finite_gets_no_step(module, entry):
    step = np.ones(2)
    assert module.minimize_in_ball(np.full(2, entry), np.zeros((2, 2)), 1.0, step) == 0
    assert not step.any()
