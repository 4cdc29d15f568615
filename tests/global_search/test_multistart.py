from types import SimpleNamespace

import numpy as np
import pytest

import fastdfo
from benchmarks.problems.multimodal import STANDARD, branin, rastrigin, six_hump_camel
from fastdfo import Status
from fastdfo.methods.compose import Best
from fastdfo.methods.global_search.multistart.basins import Basins
from fastdfo.methods.global_search.multistart.starts import Starts
from fastdfo.methods.global_search.region import Box
from fastdfo.protocol import Outcome

CAMEL_BOX = [(-3, 3), (-2, 2)]
UNIT_INTERVAL = Box(np.zeros(1), np.ones(1))


def multistart(fun, x0, bounds, **options):
    return fastdfo.minimize(fun, x0, method="multistart", bounds=bounds, **options)


def sampled(sampling):
    """The points that it asks for, of a function with minima at 0.2 and 0.8."""
    x = next(sampling).rows[:, 0]
    with pytest.raises(StopIteration):
        sampling.send(np.minimum((x - 0.2) ** 2, 0.01 + (x - 0.8) ** 2))
    return x


def batch_sizes(**options):
    sizes = []
    with fastdfo.Optimizer([1, 1], method="multistart", bounds=CAMEL_BOX, **options) as optimizer:
        while not optimizer.done:
            points = optimizer.ask()
            sizes.append(len(points))
            optimizer.tell([six_hump_camel(x) for x in points])
    return sizes


@pytest.mark.parametrize("name", STANDARD)
def test_the_defaults_solve_the_standard_problems(name):
    fun, bounds, minimum = STANDARD[name]
    result = multistart(fun, [high for _, high in bounds], bounds)
    assert result.success and result.fun == pytest.approx(minimum, abs=1e-8)


def test_both_minima_of_the_quartic_are_reported_lowest_first():
    result = multistart(lambda x: x[0] ** 4 - 2 * x[0] ** 2 + x[0] - 5, [0], [(-2.5, 2.5)])
    assert result.minima == pytest.approx(np.array([[-1.1071599], [0.8375654]]), abs=1e-6)
    assert result.minima_fun == pytest.approx([-7.0561729, -5.0733418], abs=1e-7)
    assert (result.minima[0], result.minima_fun[0]) == (result.x, result.fun)
    assert "2 distinct minima" in result.message


def test_equal_minima_are_each_reported_once_in_the_users_variables():
    bounds = [(-5, 10), (7, 7), (0, 15)]
    result = multistart(lambda x: branin(x[::2]), [0, 7, 0], bounds, x_scale=[3, 1, 0.1])
    expected = [[-np.pi, 7, 12.275], [np.pi, 7, 2.275], [3 * np.pi, 7, 2.475]]
    assert np.array(sorted(result.minima.tolist())) == pytest.approx(np.array(expected), abs=1e-5)


def test_a_curved_valley_is_one_minimum():
    result = multistart(lambda x: 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2, [-1, 1], [(-2, 2)] * 2)
    assert result.minima == pytest.approx(np.ones((1, 2)), abs=1e-5)


@pytest.mark.parametrize(("shift", "tol"), [(0.0, 0.1), (1e7, 1e-8)])
def test_a_tol_that_is_coarse_beside_the_box_does_not_split_a_minimum(shift, tol):
    bounds = [(shift - 3, shift + 3)] * 2
    result = multistart(lambda x: np.cosh(x - shift - 1).sum(), [shift] * 2, bounds, tol=tol)
    assert result.minima - shift == pytest.approx(np.ones((1, 2)), abs=1e-2)


def test_noise_does_not_split_a_minimum():
    rng = np.random.default_rng(0)
    result = multistart(lambda x: x @ x + 1e-3 * rng.normal(), [1, 1], CAMEL_BOX)
    assert len(result.minima) == 1


def test_a_run_cut_short_reports_what_it_has_located():
    assert multistart(six_hump_camel, [1, 1], CAMEL_BOX, maxfev=1).minima.shape == (0, 2)
    result = multistart(six_hump_camel, [1, 1], CAMEL_BOX, maxfev=150)
    assert result.status == Status.MAXFEV and result.minima_fun[0] == pytest.approx(-1.0316285, abs=1e-6)


@pytest.mark.parametrize("starts", [1, 3, 20])
def test_x0_gets_a_search_however_poor_its_value(starts):
    def pit_on_a_hill(x):
        return min(float(x[0]), 1e6 * (x[0] - 9) ** 2 - 1)

    result = multistart(pit_on_a_hill, [9.002], [(0, 10)], starts=starts)
    assert f"from {starts} start" in result.message
    assert result.fun == pytest.approx(-1)


@pytest.mark.parametrize(("starts", "parallel_starts"), [(1, 1), (2, 1), (2, 2), (3, 2)])
def test_the_answer_is_a_minimum_and_never_a_mere_sample(starts, parallel_starts):
    options = {"starts": starts, "parallel_starts": parallel_starts}
    for seed in range(12):
        result = multistart(rastrigin, [5, 5], [(-4, 6)] * 2, seed=seed, **options)
        assert (result.minima[0].tolist(), result.minima_fun[0]) == (result.x.tolist(), result.fun)


@pytest.mark.parametrize(("ceiling", "lowest"), [(1, 0), (-1, -1)], ids=["round-a-well", "everywhere"])
def test_a_plateau_is_a_minimum_only_if_nothing_is_lower(ceiling, lowest):
    result = multistart(lambda x: min(ceiling, (x - 1) @ (x - 1)), [4, 4], [(-5, 5)] * 2)
    assert result.minima_fun == pytest.approx([lowest], abs=1e-12)


def test_a_search_left_creeping_along_a_valley_is_no_minimum():
    basins = Basins(np.ones(1))
    for value, fall, outcome in [(0, 0, Outcome(Status.CONVERGED)), (1, 0.01, None), (2, 1e-7, None)]:
        basins.add([SimpleNamespace(best=Best(np.zeros(1), value), stride=1e-4, fall=fall, outcome=outcome)])
    basins.drop_unsettled()
    assert [minimum.value for minimum in basins.minima()] == [0, 2]


def test_a_known_point_can_be_a_start():
    def two_pits(x):
        return min(1.0, 1e6 * (x[0] - 2) ** 2, 1e6 * (x[0] - 9) ** 2 - 1)

    points = np.array([[2.0], [9.0011]])
    result = multistart(two_pits, [2], [(0, 10)], starts=2, known=(points, [two_pits(x) for x in points]))
    assert result.minima_fun == pytest.approx([-1, 0], abs=1e-6)


def test_a_search_that_follows_another_is_dropped_early():
    def bowl(x):
        return float(np.sum(np.cosh(x - 0.3)))

    one, many = (multistart(bowl, [2] * 4, [(-3, 3)] * 4, starts=starts).nfev for starts in (1, 21))
    assert (many - one) / 20 < 0.6 * one


def test_parallel_starts_fill_the_batches():
    alone, together = batch_sizes(starts=24, parallel_starts=1), batch_sizes(starts=24, parallel_starts=8)
    assert np.median(alone) == 1 and len(together) < len(alone) / 3


def test_a_sample_beside_a_lower_point_is_passed_over():
    starts = Starts(UNIT_INTERVAL, np.random.default_rng(0))
    sampled(starts.sample(32, []))
    assert [starts.take().x.item() for _ in range(2)] == pytest.approx([0.2, 0.8], abs=0.04)


def test_the_mean_of_the_lowest_minima_is_sampled_once():
    starts = Starts(UNIT_INTERVAL, np.random.default_rng(0))
    lowest = list(np.array([[0.25], [0.5], [0.375]]))
    assert [0.375 in sampled(starts.sample(1, lowest)) for _ in range(2)] == [True, False]


@pytest.mark.parametrize("option", ["starts", "parallel_starts"])
def test_a_wrong_count_is_refused_before_the_first_call(option):
    with pytest.raises(ValueError, match=f"{option} must be at least 1"):
        multistart(pytest.fail, [0], [(0, 1)], **{option: 0})
