import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastdfo.kernels.conn_toint import poisedness as compiled
from fastdfo.reference.conn_toint import poisedness as twin
from fastdfo.reference.conn_toint.lagrange import basis, derivatives
from tests.conn_toint.sets import both, in_ball, on_both, padded, radii, sets


def measures(kernels, points, radius, s):
    values = basis(s) @ points.inverse
    if kernels is twin:
        return twin.measure(points.inverse, points.offsets, radius, values)
    denominators = padded(np.zeros((2, points.p)))
    kernels.fill_denominators(padded(points.inverse), points.offsets, radius, denominators)
    return abs(values) / denominators[0, : points.p]


@given(sets, radii)
def test_the_measure_agrees_with_its_twin_and_its_definition(points, radius):
    s, y = radius * in_ball(points.rng, 1, points.n)[0], points.other()
    found = measures(compiled, points, radius, s)
    assert found == pytest.approx(measures(twin, points, radius, s), rel=1e-9 + 1e3 * points.rounding)
    assert found[points.centre] == 0
    ray = np.outer(np.linspace(0, radius, 2001), points.offsets[y] / np.linalg.norm(points.offsets[y]))
    denominator = min(1, abs(basis(ray) @ points.inverse[:, y]).max())
    assert found[y] == pytest.approx(abs(basis(s) @ points.inverse[:, y]) / denominator, rel=1e-4)


@given(sets, radii)
def test_no_point_of_the_ball_has_a_larger_measure_than_the_maximiser(points, radius):
    y, maxima = points.other(), []
    samples = radius * in_ball(points.rng, 300, points.n)
    samples[::2] *= radius / np.linalg.norm(samples[::2], axis=1, keepdims=True)
    sampled = measures(compiled, points, radius, samples)[:, y].max()
    slack = 1e-9 + 1e3 * points.rounding
    for kernels in both("poisedness"):
        step = np.empty(points.n)
        maxima.append(kernels.maximize(points.inverse_for(kernels), points.offsets, radius, y, step))
        assert np.linalg.norm(step) <= radius * (1 + 1e-12)
        assert measures(kernels, points, radius, step)[y] == pytest.approx(maxima[-1], rel=1e-9)
        assert sampled <= maxima[-1] * (1 + slack)
    assert maxima[0] == pytest.approx(maxima[1], rel=slack)


@given(sets, radii)
def test_the_maximiser_meets_the_conditions_for_a_global_optimum(points, radius):
    y, step = points.other(), np.empty(points.n)
    compiled.maximize(padded(points.inverse), points.offsets, radius, y, step)
    g, H = derivatives(points.inverse[:, y], points.n)
    size = -np.sign(g @ step + step @ H @ step / 2) * (abs(g).sum() + radius * abs(H).sum())
    g, H, s = g / size, radius * H / size, step / radius
    multiplier = -s @ (g + H @ s) if s @ s > 1 - 1e-9 else 0.0
    assert multiplier >= -1e-12
    assert np.linalg.norm(g + H @ s + multiplier * s) <= 1e-8
    assert np.linalg.eigvalsh(H)[0] + multiplier >= -1e-8


@given(sets, radii, st.sampled_from([0.5, 2.0, 30.0]))
def test_pruning_by_the_bound_finds_what_solving_every_subproblem_finds(points, radius, least):
    among, maxima = points.rng.random(points.p) < 0.7, []
    for kernels in both("poisedness"):
        step = np.empty(points.n)
        y = kernels.weakest(points.inverse_for(kernels), points.offsets, radius, among, least * 1.001, step)
        assert y < 0 or (among[y] and y != points.centre)
        maxima.append(measures(twin, points, radius, step)[y] if y >= 0 else 0.0)
    assert maxima[0] == pytest.approx(maxima[1], rel=1e-9 + 1e3 * points.rounding)


@given(sets, radii)
def test_the_choices_of_a_point_agree_with_their_twins(points, radius):
    among, x = points.rng.random(points.p) < 0.5, points.rng.normal(size=points.n)
    assert compiled.farthest(points.offsets, among, radius) == twin.farthest(points.offsets, among, radius)
    ours, theirs = (points.interpolation(kernels, among).rate(x, radius) for kernels in both("interpolation"))
    gains = np.append(measures(twin, points, radius, x), 0.0)
    assert ours[1::2] == pytest.approx(theirs[1::2], rel=1e-9 + 1e3 * points.rounding)
    assert gains[list(ours[::2])] == pytest.approx(ours[1::2], rel=1e-9 + 1e3 * points.rounding)
    assert np.append(among, True)[ours[0]] and not np.append(among, False)[ours[2]]


@on_both("interpolation")
def test_a_worked_example_favours_the_far_point(kernels):
    # With the points 0, 1 and 4, L(x, 1) = x(4 - x)/3 and L(x, 4) = x(x - 1)/12, which dips to -1/48.
    interpolation = kernels.Interpolation(np.array([[0.0], [1.0], [4.0]]), np.zeros(3), np.arange(3) < 2)
    interpolation.factor(0, 1.0)
    assert interpolation.rate(np.array([-1.0]), 1.0) == pytest.approx((1, 5 / 3, 2, 8))
    assert interpolation.rate_again(np.array([[-1.0]]), [0], 1.0)[0] == pytest.approx([0, 5 / 3, 8])


@given(sets, radii)
def test_the_scans_of_the_memory_agree_with_their_twins(points, radius):
    rng, count, unit = points.rng, 5 * points.p, 0.1
    centre, spare = rng.normal(size=points.n), rng.random(count) < 0.6
    memory, values = centre + 2 * unit * radius * in_ball(rng, count, points.n), rng.normal(size=count)
    values[rng.random(count) < 0.1] = np.inf
    g, H = derivatives(rng.normal(size=points.p), points.n)
    added, serials = int(rng.integers(1, 3 * count)), np.empty(count, dtype=np.intp)
    near, distances = [], []
    for kernels in both("recall"):
        near.append(serials[: kernels.nearby(memory, spare, added, centre, unit, radius, serials)].tolist())
        distances.append(
            kernels.agreeing_distance(
                memory, values, spare, centre, 0.5, unit, g, H, 0.85, radius, 1.9 * radius
            )
        )
    assert distances[0] == pytest.approx(distances[1])
    assert near[0] == near[1]


@given(sets, radii)
def test_the_step_agrees_with_its_twin(points, radius):
    g, H = derivatives(points.rng.normal(size=points.p), points.n)
    centre, x = points.rng.normal(size=points.n), np.empty((2, points.n))
    ours, theirs = (
        kernels.descend(g, H, centre, 0.1, radius, x[k]) for k, kernels in enumerate(both("step"))
    )
    assert ours == pytest.approx(theirs)
    assert x[0] == pytest.approx(x[1], abs=1e-6 * radius)
    s = (x[0] - centre) / 0.1
    assert ours == pytest.approx((0.1 * np.linalg.norm(s), -g @ s - s @ H @ s / 2))
