import math
import os
import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import rosen

import fastdfo
from benchmarks.scores.conn_toint_cells import ROWS, run_row
from fastdfo import Status
from fastdfo.methods.conn_toint import solve
from fastdfo.protocol import Domain, Iterate, Problem


def minimize(fun, x0, **keywords):
    return fastdfo.minimize(fun, x0, method="conn-toint", **keywords)


def bowl(x):
    return float(((x - 1) ** 2).sum())


def quartic(x):
    return (x[0] + 2) ** 4


def test_the_32_reference_cells_are_solved_in_1800_evaluations():
    cells = [cell for *row, _ in ROWS for cell in run_row(*row, seeds=21)]
    assert [cell.accurate for cell in cells] == [True] * 32
    assert sum(cell.evaluations for cell in cells) <= 1800


@pytest.mark.parametrize("backend", ["numba", "numpy"])
@pytest.mark.parametrize("factor", [1.5, 2, 4])
def test_rosenbrock_is_solved(backend, factor):
    result = minimize(rosen, [-1.2, 1], backend=backend, radius_factor=factor)
    assert result.status is Status.CONVERGED
    assert result.x == pytest.approx([1, 1], abs=1e-6)


def test_both_backends_take_the_same_path_where_the_steps_are_unique():
    # In more variables the first models are singular, and rounding picks one of their many minimisers.
    compiled, twin = (minimize(quartic, 3, backend=name, maxfev=25) for name in ("numba", "numpy"))
    np.testing.assert_allclose(compiled.history.x, twin.history.x, atol=1e-8)


def test_the_kernels_run_uncompiled():
    # The vector instructions have a second definition for this, and Python raises on a division by zero.
    code = (
        "import fastdfo\n"
        "assert fastdfo.minimize(lambda x: x @ x, [1, 2, 3], method='conn-toint').fun < 1e-12\n"
        "assert fastdfo.minimize(lambda x: 1.0, [1, 2, 3], method='conn-toint').success"
    )
    subprocess.run([sys.executable, "-c", code], env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, check=True)


def test_a_quadratic_is_solved_soon_after_the_model_is_determined():
    n = 12
    H = np.eye(n) + np.diag(np.arange(n)) + 0.5
    budget = 3 * (n + 1) * (n + 2) // 2  # about one path in twelve needs more, and rounding picks the path
    results = [
        minimize(lambda x: x @ H @ x, np.ones(n), f_target=1e-16, maxfev=budget, seed=k) for k in range(7)
    ]
    assert sum(result.status is Status.TARGET_REACHED for result in results) >= 4


def test_the_second_point_is_random_and_within_the_radius():
    seconds = [
        minimize(bowl, 5, initial_radius=0.5, seed=seed, maxfev=2).history.x[1, 0] for seed in range(20)
    ]
    assert 4.5 <= min(seconds) < 4.8 and 5.2 < max(seconds) <= 5.5


@pytest.mark.parametrize("factor", [2, 3])
def test_the_radius_grows_by_its_factor_while_the_model_is_right(factor):
    result = minimize(lambda x: (x[0] - 1e6) ** 2, 0, radius_factor=factor, maxfev=10)
    steps = np.diff(result.history.x[-5:, 0])
    assert steps[1:] / steps[:-1] == pytest.approx(factor)


def evaluated_with(fun, x0, known, radius, count):
    """The first points that the method asks for, when it is given some known ones."""
    x0, known, far = np.array(x0, float), np.array(known, float), np.full(len(x0), np.inf)
    earlier = known, np.array([fun(x) for x in known])
    steps = solve(Problem(x0, Domain(-far, far), 1e-8, np.random.default_rng(0), radius, known=earlier))
    points, answer = [], None
    while len(points) < count:
        asked = steps.send(answer)
        answer = None if isinstance(asked, Iterate) else fun(asked)
        if answer is not None:
            points.append(asked)
    return np.array(points)


@pytest.mark.parametrize(("witness", "low", "high"), [(-300, 300, 305), (-1e6, 1000, 4000)])
def test_a_far_point_that_bears_the_model_out_allows_a_long_step(witness, low, high):
    # Far out to the left f rises by less than 0.85 of what the line near 0 predicts.
    points = evaluated_with(lambda x: -x[0] if x[0] > -100 else -0.8 * x[0], [0], [[0], [witness]], 1.0, 5)
    assert points[:4].max() < 5
    assert low <= points[4, 0] - points[2, 0] <= high


def test_a_far_point_that_belies_the_model_allows_no_long_step():
    assert evaluated_with(lambda x: -x[0], [0], [[0], [-300]], 1.0, 5).max() < 10


def test_known_points_near_x0_enter_the_model():
    known = np.random.default_rng(1).normal(size=(40, 3))
    known = 0.9 + np.vstack([np.zeros(3), 0.99 * known / np.linalg.norm(known, axis=1, keepdims=True)])
    with_them, without = (evaluated_with(bowl, known[0], rows, 1.0, 3) for rows in (known, known[:1]))
    assert min(map(bowl, with_them)) < 1e-20
    assert min(map(bowl, without)) > 1e-6


@pytest.mark.parametrize("spread", [0.0, 1e-12, 0.1])
def test_known_points_that_repeat_or_lie_on_a_line_do_no_harm(spread):
    known = np.outer(np.tile(np.arange(10), 8), np.full(2, -spread))
    assert min(map(bowl, evaluated_with(bowl, [0, 0], known, 1.0, 25))) < 1e-8


def noisy_bowl(floor=0.0):
    rng = np.random.default_rng(0)
    return lambda x: floor + bowl(x) + 1e-3 * rng.normal()


def test_a_stated_noise_level_ends_the_run_sooner():
    untold, told = minimize(noisy_bowl(), np.zeros(3)), minimize(noisy_bowl(), np.zeros(3), noise=1e-2)
    assert (untold.status, told.status) == (Status.CONVERGED, Status.NOISE_LIMIT)
    assert told.nfev < untold.nfev
    assert bowl(told.x) < 0.05


def test_relative_noise_counts_as_the_absolute_noise_of_the_same_size():
    absolute, relative = (minimize(noisy_bowl(1e6), [0, 0], noise=noise) for noise in (1e-2, (0, 1e-8)))
    assert relative.status is Status.NOISE_LIMIT
    assert np.array_equal(absolute.history.fun, relative.history.fun)


@pytest.mark.parametrize("bad", [math.nan, math.inf, 1e300])
def test_the_run_steps_round_failures_that_include_x0(bad):
    result = minimize(lambda x: bad if x[0] < 0.1 or x[1] > 1.2 else bowl(x), np.zeros(3))
    assert result.success
    assert result.x == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize(
    ("x0", "keywords"),
    [
        ([1e17, 1e17], {}),
        ([0, 0], {"tol": 0}),
        ([0, 0], {"initial_radius": 1e-12}),
        ([0, 0], {"initial_radius": 1e100}),
    ],
)
def test_extreme_starts_and_radii_are_solved(x0, keywords):
    result = minimize(bowl, x0, **keywords)
    assert result.status is Status.CONVERGED
    assert result.x == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize(
    ("fun", "x0", "keywords", "advice"),
    [
        (lambda x: math.nan if x[0] > 0.5 else bowl(x), [0, 0], {}, "failed right beside x"),
        (lambda x: (x[0] / 1e17 - 1) ** 2 + x[1] ** 2, [1e17, 5], {}, "give x_scale"),
        (bowl, [0, 0], {"radius_factor": 1 + 1e-12}, "raise radius_factor"),
        (lambda x: 1.0, [1.79e308] * 3, {"initial_radius": 1e308}, "rescale x"),
    ],
)
def test_a_run_that_cannot_finish_says_why(fun, x0, keywords, advice):
    result = minimize(fun, x0, **keywords)
    assert result.status is Status.STALLED
    assert advice in result.message


@pytest.mark.parametrize(("factor", "error"), [(1, ValueError), (math.inf, ValueError), ("2", TypeError)])
def test_a_wrong_radius_factor_is_refused_before_the_first_call(factor, error):
    with pytest.raises(error, match="radius_factor"):
        minimize(pytest.fail, [0.0], radius_factor=factor)
