import numpy as np
import pytest

import fastdfo
from fastdfo import Status
from fastdfo.methods.compose import Best
from fastdfo.methods.global_search.acceptance import RULES
from fastdfo.methods.global_search.annealed_simplex import HotSimplex
from fastdfo.methods.global_search.annealing import Walk
from fastdfo.methods.global_search.cooling import SCHEDULES
from fastdfo.methods.global_search.moves import Moves
from fastdfo.methods.global_search.region import Box
from fastdfo.protocol import Domain, Problem

BOUNDS = [(-5, 5)] * 2
TRAP = [2.7468, 2.7468]  # the highest of four minima
LOWEST = -78.33233141
COOLED = ["annealing", "annealed-simplex"]
VARIANTS = [
    *({"acceptance": name} for name in RULES),
    *({"schedule": name} for name in SCHEDULES[1:]),
    {"variable_step": "reset"},
    {"variable_step": "step-down"},
    {"tabu": 10},
    {"tunnelling": 0.05},
]


def wells(x):
    return float(np.sum(x**4 - 16 * x**2 + 5 * x) / 2)


def anneal(fun=wells, method="annealing", **options):
    return fastdfo.minimize(fun, TRAP, method=method, bounds=BOUNDS, **options)


@pytest.mark.parametrize("options", VARIANTS, ids=str)
def test_every_variant_leaves_the_trap_within_the_default_budget(options):
    result = anneal(**options)
    assert result.success and result.fun == pytest.approx(LOWEST, abs=1e-6)


def test_every_variant_walks_its_own_way():
    walks = {anneal(stages=8, polish=False, **options).history.x.tobytes() for options in VARIANTS}
    assert len(walks) == len(VARIANTS)


@pytest.mark.parametrize("schedule", SCHEDULES)
def test_the_simplex_leaves_the_trap_on_every_schedule(schedule):
    result = anneal(method="annealed-simplex", schedule=schedule)
    assert result.success and result.fun == pytest.approx(LOWEST, abs=1e-6)


def test_given_temperatures_spare_the_trial_walk():
    result = anneal(temperature=10, final_temperature=0.1, stages=7, moves=11, polish=False)
    assert (result.nfev, result.nit, result.status) == (1 + 7 * 11, 7, Status.CONVERGED)


@pytest.mark.parametrize("method", COOLED)
def test_cooling_alone_comes_near_the_minimum(method):
    assert anneal(method=method, polish=False).fun == pytest.approx(LOWEST, abs=0.01)


@pytest.mark.parametrize("method", COOLED)
def test_the_temperatures_follow_the_units_of_f(method):
    plain, scaled = (anneal(lambda x, k=k: k * wells(x), method, polish=False) for k in (1, 2.0**-60))
    assert np.array_equal(plain.history.x, scaled.history.x)


@pytest.mark.parametrize("method", COOLED)
def test_a_fall_without_limit_is_no_success_even_without_the_polish(method):
    result = fastdfo.minimize(lambda x: x[0] + x[1], [0, 0], method=method, polish=False)
    assert result.status == Status.STALLED and "still falling" in result.message


def test_a_cold_walk_far_above_the_best_point_goes_back_to_it():
    rng = np.random.default_rng(0)
    walk = Walk(Best(np.zeros(1), 0.0), Moves(Box(-np.ones(1), np.ones(1)), rng), rng, None)
    walk.x, walk.value = np.ones(1), 5.0
    walk.return_if_lost(1.0, RULES["metropolis"])
    assert (walk.x, walk.value) == (1, 5)
    walk.return_if_lost(0.1, RULES["metropolis"])
    assert (walk.x, walk.value) == (0, 0)


def test_tunnelling_measures_the_current_value_from_the_latest_best():
    rng, best = np.random.default_rng(0), Best(np.zeros(1), 3.0)
    walk = Walk(best, Moves(Box(-np.ones(1), np.ones(1)), rng), rng, 0.5)
    assert walk.energy(walk.value) == 0
    best.value = 1.0
    assert walk.energy(walk.value) == pytest.approx(1 - 1 / np.e)


def test_the_best_point_joins_a_cold_simplex_far_above_it_only_once():
    problem = Problem(np.zeros(1), Domain(-np.ones(1), np.ones(1)), 1e-8, np.random.default_rng(0))
    hot = HotSimplex(problem, Best(np.zeros(1), 0.0))
    hot.simplex.vertices[:], hot.simplex.values[:] = [[0.6], [0.5]], [6, 5]
    for temperature, values in [(1.0, [6, 5]), (0.1, [0, 5]), (0.1, [0, 5])]:
        hot.return_if_lost(temperature)
        assert hot.simplex.values.tolist() == values
    assert hot.simplex.vertices.tolist() == [[0], [0.5]]


def test_a_frozen_simplex_is_plain_nelder_mead():
    frozen, plain = anneal(method="annealed-simplex", temperature=0), anneal(method="nelder-mead")
    assert np.array_equal(frozen.history.x, plain.history.x) and frozen.fun > LOWEST + 20


def test_the_walk_takes_more_variables_than_a_batch_of_its_survey_holds():
    result = fastdfo.minimize(lambda x: x @ x, np.ones(2000), method="annealing", maxfev=1200)
    assert result.status == Status.MAXFEV and result.fun < 2000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"acceptance": "metropolys"}, "Did you mean 'metropolis'"),
        ({"schedule": "fast"}, "schedule must be one of"),
        ({"temperature": 0}, "temperature must be above 0"),
        ({"temperature": 1, "final_temperature": 2}, "final_temperature must be at most temperature"),
        ({"temperature": 1, "reheat_temperature": 2}, "reheat_temperature must be at most temperature"),
        ({"reheat_temperature": 1}, "needs schedule='reheating'"),
        ({"schedule": "reheating", "stages": 3}, "stages must be at least 6"),
        ({"moves": 2.5}, "moves must be a whole number"),
        ({"variable_step": True}, "variable_step must be one of 'reset', 'step-down'"),
        ({"tabu": -1}, "tabu must be at least 0"),
        ({"tunnelling": 0}, "tunnelling must be above 0"),
        ({"polish": "no"}, "polish must be True or False"),
    ],
)
def test_a_wrong_option_is_refused_before_the_first_call(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        anneal(pytest.fail, **options)
