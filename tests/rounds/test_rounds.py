"""`batch_size`: the default methods keep that many workers busy, and keep their other promises."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import Bounds

import fastdfo
from fastdfo import Status
from tests.contract.cases import Case, assert_same_run, bowl, minimiser, over, scatter, start, valley

CASES = [Case("quadratic", 2), Case("quadratic", 6), Case("quadratic", 2, "numpy"), Case("subspace", 20)]
every_size = pytest.mark.parametrize("k", [2, 8, 32])


def rounds_until(target, fun, x0, k, **keywords):
    """The rounds of at most k points that it takes to reach the target, and the points in them."""
    rounds = 0
    with fastdfo.Optimizer(x0, batch_size=k, f_target=target, maxfev=10**5, **keywords) as optimizer:
        while not optimizer.done:
            points = optimizer.ask()
            rounds += math.ceil(len(points) / k)
            optimizer.tell([fun(x) for x in points])
    assert optimizer.result.status is Status.TARGET_REACHED
    return rounds, optimizer.result.nfev


@pytest.mark.parametrize("n", [3, 8, 30])
def test_more_workers_wait_less_and_are_kept_busy(n):
    (alone, _), (two, _), (eight, spent) = (rounds_until(1e-8, bowl, start(n), k) for k in (1, 2, 8))
    assert eight < two < alone and eight < 0.45 * alone
    assert spent > 0.6 * 8 * eight  # the first round and the final check are not full


def test_a_curved_valley_takes_far_fewer_rounds():
    alone, eight = (rounds_until(1e-8, valley, [-1.2, 1.0, -1.2], k)[0] for k in (1, 8))
    assert eight < 0.4 * alone


@over(CASES)
def test_x0_is_first_and_has_no_round_to_itself(case):
    points = fastdfo.Optimizer(case.x0, **case.keywords(batch_size=8)).ask()
    assert np.array_equal(points[0], case.x0) and len(points) > 1
    assert len(np.unique(points, axis=0)) == len(points)


@every_size
@over(CASES)
def test_it_converges(case, k):
    result = case.checked(bowl, batch_size=k, maxfev=20_000)
    assert result.status is Status.CONVERGED
    assert np.allclose(result.x, minimiser(case.n), atol=1e-5)


@every_size
@over(CASES)
def test_it_ends_on_the_bounds_that_hold_it(case, k):
    centre, lower = minimiser(case.n), np.resize([1.0, -np.inf], case.n)
    result = case.checked(
        lambda x: np.sum((x - centre) ** 2), batch_size=k, bounds=Bounds(lower, 3), maxfev=20_000
    )
    assert result.success and np.allclose(result.x, np.maximum(centre, lower), atol=1e-5)


@every_size
@over(CASES)
@pytest.mark.parametrize(
    "fails",
    [lambda x: scatter(x) < 0.15, lambda x: x[0] < 0.2, lambda x: x[0] == 2.5],
    ids=["chance", "wall", "x0"],
)
def test_it_steps_round_failures(case, k, fails):
    result = case.checked(lambda x: np.nan if fails(x) else bowl(x), batch_size=k, maxfev=20_000)
    assert result.success and result.fun < 1e-8


@every_size
@over(CASES)
def test_it_sees_through_noise(case, k):
    rng = np.random.default_rng(1)
    result = case.checked(lambda x: bowl(x) + 1e-4 * rng.normal(), batch_size=k, maxfev=50_000)
    assert result.status is Status.NOISE_LIMIT and bowl(result.x) < 1e-3 * case.n


@over(CASES)
def test_the_points_do_not_depend_on_the_workers_or_on_a_resume(case, tmp_path):
    alone = case.minimize(valley, batch_size=5)
    with ThreadPoolExecutor(3) as pool:
        assert_same_run(case.minimize(valley, batch_size=5, workers=pool), alone)
    case.minimize(valley, batch_size=5, journal=tmp_path / "run", maxfev=23)
    assert_same_run(case.minimize(valley, batch_size=5, journal=tmp_path / "run"), alone)


@over(CASES)
def test_known_points_are_not_evaluated_again(case):
    earlier = case.minimize(bowl, batch_size=4, maxfev=30).history
    later = case.minimize(bowl, batch_size=4, known=(earlier.x, earlier.fun), maxfev=20_000)
    assert later.fun < 1e-9
    assert not {x.tobytes() for x in earlier.x} & {x.tobytes() for x in later.history.x}


@pytest.mark.parametrize("method", ["conn-toint", "nelder-mead", "bfgs"])
def test_a_method_that_cannot_use_it_refuses_it(method):
    with pytest.raises(ValueError, match=f"{method}.*batch_size"):
        fastdfo.minimize(bowl, start(2), method=method, batch_size=4)


@pytest.mark.parametrize("size", [0, -1, 2.5, "8", None, True])
def test_a_wrong_size_is_named(size):
    with pytest.raises((TypeError, ValueError), match="batch_size"):
        fastdfo.minimize(bowl, start(2), batch_size=size)
