import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import fastdfo
from fastdfo import Status
from fastdfo.methods import constrained
from tests.constraints.designs import (
    CIRCLE,
    DISC,
    HS71,
    HS71_ANSWER,
    ON_THE_DISC,
    TARGET,
    distance,
    hs71,
    in_the_disc,
    simplex,
    solves,
)

inf, nan = np.inf, np.nan


@pytest.mark.parametrize("constraint", [DISC, CIRCLE])
@pytest.mark.parametrize("x0", [(30, -70), (0, 0), (1e-14, 5), (1e6, 1e6)])
def test_an_infeasible_or_awkward_start(constraint, x0):
    assert solves(in_the_disc(x0=x0, constraints=constraint), ON_THE_DISC)


def test_a_start_outside_the_linear_constraints_moves_to_the_nearest_point():
    keywords = {"constraints": LinearConstraint([1, 1], ub=1), "bounds": [(None, None), (0, 9)], "maxfev": 1}
    assert in_the_disc(x0=(2, 3), **keywords).history.x[0] == pytest.approx([0, 1], abs=1e-14)
    assert in_the_disc(x0=(5, -1), **keywords).history.x[0] == pytest.approx([1, 0], abs=1e-14)
    assert in_the_disc(x0=(0.1, 0.9), **keywords).history.x[0].tolist() == [0.1, 0.9]


@pytest.mark.parametrize(
    ("constraints", "least"),
    [
        (NonlinearConstraint(lambda x: x @ x, -inf, -1), 1),
        ([DISC, LinearConstraint([1, 0], 2)], 3),
        (NonlinearConstraint(lambda x: [x @ x, np.sum((x - [4, 0]) ** 2)], -inf, 1), 3),
        (NonlinearConstraint(lambda x: 2.0, 0, 1), 1),
    ],
)
def test_no_feasible_point(constraints, least):
    result = in_the_disc(constraints=constraints)
    assert result.status is Status.INFEASIBLE and not result.success
    assert least - 1e-9 <= result.maxcv < 1.1 * least


def test_a_run_that_is_cut_short_says_that_it_is_infeasible():
    result = in_the_disc(x0=(3, 4), maxfev=1, f_target=100)
    assert result.status is Status.MAXFEV and result.maxcv == 24 and "No feasible point" in result.message


@pytest.mark.parametrize("backend", ["numba", "numpy"])
def test_equalities_and_inequalities_in_one_object(backend):
    assert solves(fastdfo.minimize(hs71, **HS71, backend=backend), HS71_ANSWER)
    linear = LinearConstraint([[1, 1], [1, -1]], [1, -inf], [1, 0.5])
    assert solves(in_the_disc(constraints=linear, backend=backend), [0.75, 0.25])


@pytest.mark.parametrize(
    ("constraints", "answer"),
    [
        ([DISC, DISC, CIRCLE], ON_THE_DISC),
        ([CIRCLE, NonlinearConstraint(lambda x: np.exp(x @ x), np.e, np.e)], ON_THE_DISC),
        (LinearConstraint([[0.1, 0.1], [0.3, 0.3]], [0.1, 0.3], [0.1, 0.3]), [1, 0]),
        ([LinearConstraint([1, 1], lb=1), LinearConstraint([2, 2], ub=2)], [1, 0]),
        (LinearConstraint([[1, 0], [0, 1], [1, 1]], [0, 0, -inf], [inf, inf, 0]), [0, 0]),
        (LinearConstraint([[1, 1], [1, -1]], [1, 0], [1, 0]), [0.5, 0.5]),
    ],
)
def test_repeated_or_dependent_constraints(constraints, answer):
    result = in_the_disc(constraints=constraints)
    assert solves(result, answer) and result.nfev < 150


@pytest.mark.parametrize("is_linear", [True, False])
def test_more_constraints_than_variables(is_linear):
    angles = np.arctan2(1, 2) + np.linspace(0, 2 * np.pi, 200, endpoint=False)
    A = np.column_stack([np.cos(angles), np.sin(angles)])
    polygon = (
        LinearConstraint(A, ub=1) if is_linear else NonlinearConstraint(lambda x: np.exp(A @ x), 0, np.e)
    )
    assert solves(in_the_disc(constraints=polygon), ON_THE_DISC)


def test_a_start_in_a_corner_of_the_simplex():
    target = np.array([0.5, 0.4, 0.4, -1, 0])
    result = fastdfo.minimize(lambda x: np.sum((x - target) ** 2), [0, 0, 0, 1, 0], **simplex(5))
    assert solves(result, [0.4, 0.3, 0.3, 0, 0])


def test_fixed_variables_and_a_given_scale():
    constraints = [NonlinearConstraint(lambda x: x @ x, 0, 10), LinearConstraint([1, 1, 0], ub=3.6)]
    keywords = {"bounds": [(None, None), (3, 3), (None, None)], "x_scale": [0.1, 1, 7]}
    result = in_the_disc(lambda x: distance(x[::2]), [0, 0, 0], constraints, **keywords)
    assert solves(result, [0.6, 3, 0.8]) and (result.history.x[:, 1] == 3).all()
    assert in_the_disc(bounds=[(1, 1)] * 2).status is Status.INFEASIBLE


@pytest.mark.parametrize(
    "fails",
    [lambda x: x @ x > 1.1, lambda x: x[1] < 0, lambda x: hash(tuple(x)) % 5 == 0],
    ids=["outside", "at the start", "by chance"],
)
@pytest.mark.parametrize("failure", [nan, inf, 1e300])
def test_a_constraint_or_an_objective_that_fails_in_places(fails, failure):
    failing = NonlinearConstraint(lambda x: failure if fails(x) else x @ x, -inf, 1)
    assert solves(in_the_disc(constraints=failing), ON_THE_DISC, 1e-5)
    assert solves(in_the_disc(lambda x: failure if fails(x) else distance(x)), ON_THE_DISC, 1e-5)


def test_a_constraint_that_fails_everywhere():
    result = in_the_disc(constraints=NonlinearConstraint(lambda x: nan, [0, 0], 1))
    assert result.status is Status.ALL_FAILED and np.isnan(result.maxcv)


@pytest.mark.parametrize(("f_unit", "c_unit"), [(1, 1e6), (1e-6, 1e12), (1e6, 1e-2), (1e150, 1), (1e-150, 1)])
def test_constraints_far_larger_or_smaller_than_f(f_unit, c_unit):
    circle = NonlinearConstraint(lambda x: c_unit * (x @ x - 1), 0, 0)
    result = in_the_disc(lambda x: f_unit * distance(x), constraints=circle)
    assert solves(result, ON_THE_DISC, 1e-5) and result.maxcv <= max(1e-8, 1e-14 * c_unit)
    assert result.nfev < 100


@pytest.mark.parametrize("x0", [(0.2, -0.5), (0, 0), (0.3, 0)])
def test_variables_in_unlike_units(x0):
    units = np.array([1e-4, 1e4])
    disc = NonlinearConstraint(lambda x: DISC.fun(x / units), 0, 1)
    result = in_the_disc(lambda x: distance(x / units), x0 * units, disc)
    assert result.success and result.x / units == pytest.approx(ON_THE_DISC, abs=1e-5)
    assert result.nfev < 100


@pytest.mark.parametrize("noise", [None, 1e-3])
def test_noise_in_f(noise):
    rng = np.random.default_rng(0)
    result = in_the_disc(lambda x: distance(x) + 1e-3 * rng.normal(), noise=noise)
    assert result.status is Status.NOISE_LIMIT and 2e-4 < result.noise < 5e-3
    assert result.maxcv <= 1e-8 and distance(result.x) < distance(ON_THE_DISC) + 5e-3


def test_noise_in_a_constraint_widens_its_tolerance_unless_that_is_given():
    rng = np.random.default_rng(0)
    circle = NonlinearConstraint(lambda x: x @ x + 1e-4 * rng.normal(), 1, 1)
    result = in_the_disc(constraints=circle)
    assert solves(result, ON_THE_DISC, 0.03) and result.maxcv < 2e-3
    assert result.fun == result.history.fun[result.history.violation == 0].min()
    assert in_the_disc(constraints=circle, feasibility_tol=1e-12).status is Status.INFEASIBLE


def test_values_that_are_rounded_to_a_few_digits():
    result = in_the_disc(lambda x: round(distance(x), 3), constraints=CIRCLE)
    assert solves(result, ON_THE_DISC, 0.05)


def test_a_constant_objective_finds_a_feasible_point():
    result = in_the_disc(lambda x: 0.0, (3, 4), CIRCLE)
    assert result.success and result.maxcv <= 1e-8 and result.nfev < 100
    assert in_the_disc(lambda x: 0.0, constraints=LinearConstraint([1, 1], 1)).success


def test_a_tolerance_of_zero_ends():
    result = in_the_disc(tol=0)
    assert solves(result, ON_THE_DISC) and result.nfev < 200


@pytest.mark.parametrize(
    "constraint", [LinearConstraint([1, -1], 1, 1), NonlinearConstraint(lambda x: np.tanh(x[1]), 0.5, 0.5)]
)
def test_an_objective_that_falls_without_limit(constraint):
    assert in_the_disc(lambda x: -x[0], constraints=constraint).status is Status.UNBOUNDED


def test_a_maximum_or_a_saddle_on_the_constraint_is_left():
    assert solves(in_the_disc(x0=-ON_THE_DISC, constraints=CIRCLE), ON_THE_DISC)
    sphere = NonlinearConstraint(lambda x: x @ x, 1, 1)
    result = fastdfo.minimize(lambda x: x[0] * x[1], [0, 0, 1], constraints=sphere)
    assert result.success and result.fun == pytest.approx(-0.5, abs=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_a_kink_on_the_way_down_is_no_success(seed):
    def valley(x):
        return 10 * abs(x[1] - x[0] ** 2) + (1 - x[0]) ** 2 + 3 * abs(x[2] - x[1])

    x0 = np.random.default_rng(seed).normal(size=3)
    result = fastdfo.minimize(valley, x0, constraints=LinearConstraint([1, 0, 0], ub=0.5))
    assert not result.success or result.fun < 0.25 + 1e-4


def test_a_kink_that_is_the_minimum_is_a_success():
    result = in_the_disc(lambda x: np.abs(x - TARGET * [1, 0.1]).sum())
    assert solves(result, [np.sqrt(0.99), 0.1], 1e-5)


def test_failures_by_chance_never_end_a_run_short():
    for salt in range(30):

        def simulate(x, salt=salt):
            return (nan, [0, 0]) if hash((*x, salt)) % 5 == 0 else hs71(x)

        assert solves(fastdfo.minimize(simulate, **HS71), HS71_ANSWER, 1e-3)


def test_a_descent_whose_region_has_become_a_sliver_is_not_the_end(monkeypatch):
    """Poles can do that to it, over thousands of steps."""
    first_models = constrained.first_models

    def thin_at_first(problem, space, start, restart):
        models = yield from first_models(problem, space, start, restart)
        if not restart:
            axes = np.array([[1.0, 1.0], [1e-18, -1e-18]])
            models.frame[:] = axes, np.linalg.inv(axes).T
        return models

    monkeypatch.setattr(constrained, "first_models", thin_at_first)
    disc = NonlinearConstraint(lambda x: x @ x, -np.inf, 100)
    result = fastdfo.minimize(lambda x: 1 + np.sum((x - [4, -2]) ** 2), [1.0, 1.0], constraints=disc)
    assert result.success
    assert result.x == pytest.approx([4, -2], abs=1e-5)
