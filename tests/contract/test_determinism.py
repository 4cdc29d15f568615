"""The same arguments give the same bits, whatever else is going on."""

import pickle
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from tests.contract.cases import ALL, ON_BOTH_BACKENDS, assert_same_run, bowl, over, valley


def global_state():
    return pickle.dumps((random.getstate(), np.random.get_state(), np.geterr()))  # noqa: NPY002


@over(ON_BOTH_BACKENDS)
def test_a_run_repeats_and_leaves_global_state_alone(case):
    first = case.minimize(valley)
    np.random.random()  # noqa: NPY002
    before = global_state()
    assert_same_run(case.minimize(valley), first)
    assert global_state() == before


@over(ALL)
def test_a_generator_as_seed_is_copied(case):
    generator = np.random.default_rng(5)
    assert_same_run(case.minimize(valley, seed=generator), case.minimize(valley, seed=5))
    assert generator.random() == np.random.default_rng(5).random()


@over(ALL)
def test_fun_runs_under_the_users_floating_point_settings(case):
    seen = []

    def fun(x):
        seen.append(np.geterr())
        return valley(x)

    with np.errstate(all="raise"):
        case.minimize(fun)
        assert seen and all(state == np.geterr() for state in seen)


@over(ALL)
def test_threads_do_not_disturb_each_other(case):
    def run(shift):
        return case.minimize(valley, case.x0 + shift)

    shifts = [0.0, 0.1, 0.2, 0.3]
    with ThreadPoolExecutor(len(shifts)) as pool:
        together = list(pool.map(run, shifts))
    for shift, result in zip(shifts, together, strict=True):
        assert_same_run(result, run(shift))


@over(ALL)
def test_a_run_inside_fun_disturbs_neither(case):
    maxfev, inner_results = case.n + 12, []

    def outer(x):
        inner_results.append(case.minimize(bowl, maxfev=maxfev))
        return valley(x)

    assert_same_run(case.minimize(outer, maxfev=maxfev), case.minimize(valley, maxfev=maxfev))
    alone = case.minimize(bowl, maxfev=maxfev)
    for result in inner_results:
        assert_same_run(result, alone)
