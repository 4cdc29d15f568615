import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint

import fastdfo
from tests.constraints.designs import DISC, ON_THE_DISC, TARGET, distance, in_the_disc, never, solves

inf = np.inf
PAIRED = NonlinearConstraint(None, -inf, 1)


@pytest.mark.parametrize(
    "constraints",
    [
        [DISC],
        {"type": "ineq", "fun": lambda x: 1 - x @ x},
        ({"type": "EQ", "fun": lambda x, r: [x @ x - r], "args": (1.0,)},),
        [DISC, LinearConstraint([1, 1], ub=5), {"type": "ineq", "fun": lambda x: x + 9}],
        [DISC, NonlinearConstraint(lambda x: x, -inf, inf), NonlinearConstraint(lambda x: [], 0, 1)],
    ],
)
def test_each_of_scipys_forms_is_taken(constraints):
    assert solves(in_the_disc(constraints=constraints), ON_THE_DISC)


def test_it_is_a_method_for_scipy():
    result = scipy.optimize.minimize(
        lambda x, target: np.sum((x - target) ** 2), [0, 0], (TARGET,), fastdfo.minimize, constraints=DISC
    )
    assert solves(result, ON_THE_DISC) and result.maxcv <= 1e-8 and result.method == "constrained"


@pytest.mark.parametrize("form", [scipy.sparse.csr_array, scipy.sparse.coo_matrix])
def test_a_sparse_matrix_gives_the_same_run(form):
    A = np.array([[1, 1], [0, 3]])
    dense, sparse = (in_the_disc(constraints=LinearConstraint(rows, ub=[1, 9])) for rows in (A, form(A)))
    assert solves(sparse, [1, 0]) and np.array_equal(dense.history.x, sparse.history.x)


def test_no_constraints_make_a_plain_run():
    for constraints in None, (), [], {}:
        result = in_the_disc(constraints=constraints, maxfev=1)
        assert result.method == "quadratic" and "maxcv" not in result


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        (3, "constraints must be a LinearConstraint"),
        ([DISC, distance], r"constraints\[1\] must be"),
        ({"type": "le", "fun": distance}, "'type' of constraints must be one of"),
        ({"type": "eq"}, "'fun' of constraints must be a function"),
        ({"type": "eq", "func": distance}, "Did you mean 'fun'"),
        (LinearConstraint([1, 1, 1], 0, 1), "a column for each of 2"),
        (LinearConstraint([1, np.nan], 0, 1), "must be finite"),
        (NonlinearConstraint(distance, [0, 0], [1, 1, 1]), r"shapes \(2,\) and \(3,\)"),
        (NonlinearConstraint(distance, [0, 2], 1), r"value 1 of constraints are \(2.0, 1.0\)"),
        (NonlinearConstraint(distance, np.nan, 1), "no number lies within"),
        ([PAIRED, PAIRED], "Only one"),
        (LinearConstraint([[1, 1], [1, 1]], [1, -inf], [inf, 0.999999]), "No point meets the linear"),
        (LinearConstraint([0, 0], 1, 2), "No point meets the linear"),
        (NonlinearConstraint(distance, np.zeros(10_001), 1), "at most 10,000"),
        (LinearConstraint(scipy.sparse.csr_array((10_001, 2)), 0, 1), "at most 10,000"),
    ],
)
def test_wrong_constraints_are_refused_before_the_first_call(constraints, message):
    with pytest.raises((ValueError, TypeError), match=message):
        in_the_disc(never, constraints=constraints)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"method": "nelder-mead"}, "'nelder-mead' takes no constraints"),
        ({"feasibility_tol": -1}, "feasibility_tol"),
        ({"x0": np.zeros(1001)}, "at most 1,000 variables"),
        ({"constraints": LinearConstraint([1, 1], 3), "bounds": [(0, 1)] * 2}, "within the bounds"),
        ({"known": ([[0, 0]], [5])}, r"known must be \(X, F, C\)"),
        ({"known": ([[0, 0]], [5], [[1], [2]])}, "a row for each of 1"),
        ({"known": ([[0, 0]], [5], [[1, 2, 3]]), "constraints": [DISC, DISC]}, "a table for each"),
    ],
)
def test_other_wrong_arguments_are_too(keywords, message):
    with pytest.raises((ValueError, TypeError), match=message):
        in_the_disc(never, **keywords)


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        (NonlinearConstraint(lambda x: x, [0, 0, 0], 1), "gave 2 values, but has 3 limits"),
        (NonlinearConstraint(lambda x: np.eye(2), 0, 1), "a number or a flat array"),
        (NonlinearConstraint(lambda x: None, 0, 1), "values of constraints must be .* not None"),
        (PAIRED, r"a pair \(f, c\) is needed"),
    ],
)
def test_wrong_values_are_refused_at_the_first_call(constraints, message):
    with pytest.raises((ValueError, TypeError), match=message) as caught:
        in_the_disc(constraints=constraints)
    assert caught.value.result.nfev == 0


def test_a_length_that_changes_shows_both_and_loses_nothing():
    lengths = iter([2, 2, 2, 3])
    with pytest.raises(ValueError, match=r"constraints\[1\] gave 3 values, but 2 before") as caught:
        in_the_disc(constraints=[DISC, NonlinearConstraint(lambda x: np.zeros(next(lengths)), 0, 1)])
    assert caught.value.result.nfev == 3


@pytest.mark.parametrize("option", [{"jac": lambda x: 2 * x}, {"keep_feasible": True}])
def test_what_is_ignored_gets_a_warning(option):
    with pytest.warns(RuntimeWarning, match=f"{next(iter(option))} .* is ignored"):
        in_the_disc(constraints=NonlinearConstraint(DISC.fun, 0, 1, **option), maxfev=1)
