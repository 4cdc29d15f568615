"""However a run ends, it keeps its budget and returns the best point that it saw."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import OptimizeResult

import fastdfo
from fastdfo import Status
from tests.contract.cases import (
    ALL,
    ON_BOTH_BACKENDS,
    SOLVERS_ON_BOTH_BACKENDS,
    Spy,
    assert_same_run,
    bowl,
    minimiser,
    over,
    valley,
)


@over(ON_BOTH_BACKENDS)
def test_a_run_starts_at_x0_and_improves_on_it(case):
    result = case.checked(bowl, maxfev=300 if case.backend == "numba" else 150)
    assert np.array_equal(result.history.x[0], case.x0)
    assert result.fun < bowl(case.x0)
    assert result.method == case.entry.name


@over(SOLVERS_ON_BOTH_BACKENDS)
def test_a_plain_problem_is_solved_well_within_the_default_budget(case):
    result = case.checked(bowl, maxfev=None)
    assert result.status == Status.CONVERGED
    assert result.x == pytest.approx(minimiser(case.n), abs=1e-5)
    assert result.nfev < 150 * (case.n + 1)


@over(ALL)
def test_one_variable_will_do(case):
    result = replace(case, n=1).checked(bowl, maxfev=200)
    assert result.fun < bowl(case.x0[:1])


@over(ALL)
def test_a_smaller_budget_cuts_the_same_run_short(case):
    n, full = case.n, case.minimize(valley)
    for maxfev in sorted({1, 2, 3, n, n + 1, n + 2, 2 * n, 2 * n + 1, 2 * n + 2, full.nfev - 1}):
        result = case.checked(valley, maxfev=maxfev)
        assert (result.nfev, result.status, result.success) == (maxfev, Status.MAXFEV, False)
        assert "maxfev" in result.message
        assert np.array_equal(result.history.x, full.history.x[:maxfev])


@over([case for case in ALL if case.n < 10])
def test_the_default_budget_holds_on_a_function_that_always_improves(case):
    calls = iter(range(10**9))
    result = replace(case, n=1).checked(lambda x: 1 / (1 + next(calls)), maxfev=None)
    assert result.nfev <= 1000
    assert result.status != Status.MAXFEV or result.nfev == 1000


@over(ALL)
def test_the_target_stops_a_run_at_the_first_value_that_meets_it(case):
    values = case.minimize(valley).history.fun
    for target in (values[0], values[: case.n + 2].min(), values.min()):
        result = case.checked(valley, f_target=target)
        assert (result.status, result.success) == (Status.TARGET_REACHED, True)
        assert np.array_equal(result.history.fun, values[: np.argmax(values <= target) + 1])


@over(ALL)
def test_a_stop_in_mid_batch_counts_the_values_up_to_it(case):
    for stop in (2, 3, case.n + 2):
        values = iter([*(5.0 + np.arange(stop - 1)), -1.0])
        result = case.checked(lambda x, values=values: next(values), f_target=0)
        assert (result.nfev, result.fun, result.status) == (stop, -1.0, Status.TARGET_REACHED)


@over(ALL)
def test_maxiter_caps_the_iterations(case):
    result = case.checked(valley, maxiter=2, maxfev=5000)
    assert (result.nit, result.status, result.success) == (2, Status.MAXITER, False)


@over(ALL)
def test_both_kinds_of_callback_see_each_iteration_and_change_nothing(case):
    points, results = [], []

    def old_style(xk):
        points.append(xk.copy())
        xk[:] = math.nan

    def new_style(intermediate_result):
        results.append(intermediate_result)

    plain = case.minimize(valley, maxfev=400)
    for callback in (old_style, new_style):
        assert_same_run(case.minimize(valley, maxfev=400, callback=callback), plain)
    assert len(points) == len(results) == plain.nit > 0
    assert np.array_equal(points, [result.x for result in results])
    assert [result.fun for result in results] == pytest.approx([valley(x) for x in points])


@over(ALL)
def test_stop_iteration_in_the_callback_ends_the_run(case):
    def stop(xk):
        raise StopIteration

    result = case.checked(valley, callback=stop, maxfev=5000)
    assert (result.nit, result.status, result.success) == (1, Status.CALLBACK, False)


@over(ALL)
def test_a_result_is_scipys_and_pickles_and_prints_briefly(case):
    result = case.minimize(valley)
    assert isinstance(result, fastdfo.Result) and isinstance(result, OptimizeResult)
    assert result.message.endswith(".")
    assert_same_run(pickle.loads(pickle.dumps(result)), result)
    assert len(repr(result)) < 1500 and len(repr(result).splitlines()) < 25


@over(ALL)
def test_only_disp_prints(case, capsys):
    case.minimize(valley, maxfev=10)
    assert capsys.readouterr() == ("", "")
    result = case.minimize(valley, maxfev=10, disp=True)
    assert result.message in capsys.readouterr().out


@over(ALL)
@pytest.mark.parametrize("error", [ZeroDivisionError("mine"), StopIteration("mine")], ids=["error", "stop"])
def test_an_error_in_fun_propagates_with_the_best_point(case, error):
    error = type(error)(*error.args)

    def fails_late(x):
        if len(spy.values) == 7:
            raise error
        return valley(x)

    spy = Spy(fails_late)
    with pytest.raises(type(error)) as caught:
        case.minimize(spy)
    assert caught.value is error
    assert repr(min(spy.values)) in "".join(error.__notes__)
