"""A wrong argument is refused before the first call, by name; SciPy's arguments are understood."""

import math

import numpy as np
import pytest
import scipy.optimize

import fastdfo
from fastdfo.methods.catalogue import METHODS
from tests.contract.cases import ALL, Case, assert_same_run, bowl, over, valley

WRONG = {
    "maxfev": [0, -1, 2.5, "10", math.nan, 10**400],
    "maxiter": [-1, "3", np.array([3, 4])],
    "tol": [-1e-3, math.nan, "small"],
    "f_target": [math.nan, "low"],
    "initial_radius": [0, -1, math.inf, math.nan],
    "x_scale": [0, -1, math.nan, math.inf, [1.0] * 7, "jac"],
    "noise": [-1, math.nan, (1, 2, 3), (0, -1), "loud"],
    "seed": [-1, 1.5, "abc"],
    "callback": [3, lambda: None, lambda x, state: None],
    "workers": [0, -2, 1.5, "all"],
    "journal": [3],
    "known": [3, ([[1.0] * 7], [1.0]), ([], [1.0])],
    "backend": ["fortran", None],
    "bounds": [[(1, 0)], [(0, 1)] * 7, [(math.nan, 1)], [(0, 1, 2)], 5, {"lo": 0, "hi": 1}],
    "constraints": [{"type": "less", "fun": bowl}, [scipy.optimize.LinearConstraint([[1.0] * 7], 0, 1)]],
}


def never(x):
    pytest.fail("fun was called")


@over(ALL)
def test_a_wrong_argument_is_named(case):
    for name, values in WRONG.items():
        for value in values:
            with pytest.raises((ValueError, TypeError), match=name):
                case.minimize(never, **{name: value})


@over(ALL)
def test_a_wrong_x0_or_fun_is_named(case):
    for x0 in ([], [[]], [1, math.nan], [math.inf, 1], ["a", "b"], [1j, 2], [1, [2, 3]]):
        with pytest.raises((ValueError, TypeError), match="x0"):
            fastdfo.minimize(never, x0, **case.keywords())
    with pytest.raises(ValueError, match="x0=None"):
        fastdfo.minimize(never, None, **case.keywords() | {"bounds": None})
    with pytest.raises(TypeError, match="fun"):
        case.minimize(3.0)


@over(ALL)
def test_a_misspelt_name_gets_the_right_one(case):
    with pytest.raises(TypeError, match=r"max_fev.*'maxfev'"):
        case.minimize(never, max_fev=10)
    with pytest.raises(ValueError, match=f"Did you mean '{case.method}'"):
        case.minimize(never, method=case.method + "x")


@over([Case(name) for name, method in METHODS.items() if method.solve.__kwdefaults__])
def test_nonsense_for_a_methods_own_option_is_named(case):
    for name in case.entry.solve.__kwdefaults__:
        with pytest.raises((ValueError, TypeError), match=name):
            case.minimize(never, **{name: "nonsense"})


@over(ALL)
def test_letter_case_does_not_matter(case):
    assert case.minimize(bowl, method=case.method.upper(), maxfev=1).method == case.entry.name


def test_the_catalogue_holds_the_promised_methods():
    bounded = {"quadratic", "subspace", "nelder-mead", "powell", "coordinate"}
    bounded |= {"annealing", "annealed-simplex", "smoothing", "multistart"}
    gradient = {"steepest-descent", "newton", "cg", "dfp", "bfgs", "trust-region"}
    assert set(METHODS) >= bounded | gradient | {"conn-toint"}
    assert {name for name, method in METHODS.items() if method.takes_bounds} >= bounded
    assert {name for name, method in METHODS.items() if method.takes_derivatives} >= gradient
    limits = [METHODS[name].max_variables for name in ("conn-toint", "quadratic", "subspace")]
    assert limits == [100, 1_000, 1_000_000]


@over([Case(name) for name in METHODS])
def test_too_many_variables_are_refused_with_a_way_out(case):
    limit = case.entry.max_variables
    way_out = "subspace" if limit < METHODS["subspace"].max_variables else "bounds"
    with pytest.raises(ValueError, match=f"{limit:,}.*{way_out}"):
        case.minimize(never, np.ones(limit + 1))


@over([case for case in ALL if not case.entry.takes_bounds])
def test_a_method_without_bounds_refuses_only_finite_ones(case):
    with pytest.raises(ValueError, match=r"bounds.*auto"):
        case.minimize(never, bounds=[(None, None)] * (case.n - 1) + [(0, None)])
    assert_same_run(case.minimize(valley, bounds=[(None, math.inf)] * case.n), case.minimize(valley))


@over([case for case in ALL if not case.entry.takes_derivatives])
@pytest.mark.parametrize("name", ["jac", "hess"])
def test_derivatives_are_ignored_with_a_warning(case, name):
    with pytest.warns(RuntimeWarning, match=name):
        result = case.minimize(valley, maxfev=20, **{name: never})
    assert_same_run(result, case.minimize(valley, maxfev=20))


@over([case for case in ALL if case.entry.takes_derivatives])
def test_a_gradient_is_called_and_counted_and_a_string_means_differences(case):
    calls = []

    def jac(x):
        calls.append(x)
        return scipy.optimize.rosen_der(x)

    assert case.checked(scipy.optimize.rosen, jac=jac).njev == len(calls) > 0
    assert_same_run(case.minimize(valley, jac="2-point"), case.minimize(valley))


@over(ALL)
def test_minimize_is_a_custom_method_of_scipy(case):
    options = case.keywords()
    bounds = options.pop("bounds", None)
    result = scipy.optimize.minimize(
        valley, case.x0, method=fastdfo.minimize, bounds=bounds, tol=1e-3, options=options
    )
    assert_same_run(result, case.minimize(valley, tol=1e-3))
