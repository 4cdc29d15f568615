import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import fastdfo
from fastdfo import Status
from fastdfo.methods import constrained
from tests.constraints.designs import (
    DISC,
    HS71,
    HS71_ANSWER,
    ON_THE_DISC,
    distance,
    hs71,
    in_the_disc,
    never,
    solves,
)

# Their limits do not tell which of the three values belong to which.
TWO_VECTORS = [
    NonlinearConstraint(lambda x: [x @ x, x[0]], -np.inf, 1),
    {"type": "ineq", "fun": lambda x: x[1]},
]


def same(one, other):
    return np.array_equal(one.history.x, other.history.x) and np.array_equal(one.x, other.x)


@st.composite
def problems(draw):
    """Bounds and rows about a feasible point, in any units, and curved limits that may clash."""
    n, rng = draw(st.integers(1, 5)), np.random.default_rng(draw(st.integers(0, 2**32)))
    units, inside = 10.0 ** rng.uniform(-3, 3, n) ** draw(st.integers(0, 1)), rng.normal(size=n)
    A = rng.integers(-2, 3, size=(draw(st.integers(1, 6)), n))
    box = (inside + rng.choice([0, 0.5, 3, np.inf, np.inf], size=(2, n)) * [[-1], [1]]) * units
    limits = A @ inside + rng.choice([0, 0.5, 3, np.inf], size=(2, len(A))) * [[-1], [1]]
    target, centres, failing = rng.normal(size=n), rng.normal(size=(2, n)), draw(st.sampled_from([0, 0, 0.2]))

    def simulate(x):
        z = x / units
        value = np.nan if rng.random() < failing else np.sum((z - target) ** 2) + np.sin(z.sum())
        return value, np.sum((z - centres) ** 2, axis=1)

    curved = NonlinearConstraint(None, [draw(st.sampled_from([0, 4])), 0], [4, 6])
    return (
        simulate,
        3 * rng.normal(size=n) * units,
        Bounds(*box),
        LinearConstraint(A / units, *limits),
        curved,
    )


@settings(max_examples=60)
@given(problems(), st.sampled_from([1, 7, 80]), st.sampled_from([1, 1, 4]), st.booleans())
def test_no_call_leaves_the_linear_constraints_and_the_result_is_the_best(problem, budget, size, is_probed):
    simulate, x0, bounds, linear, curved = problem
    keywords = {"maxfev": budget, "batch_size": size, "feasibility_tol": 1e-7}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(constrained, "MOST_MODELLED", 0 if is_probed else 5)
        result = fastdfo.minimize(simulate, x0, bounds=bounds, constraints=[linear, curved], **keywords)
    X, F, C = result.history.x, result.history.fun, result.history.outputs
    assert len(X) <= budget and (bounds.lb <= X).all() and (bounds.ub >= X).all()
    excess = np.maximum(linear.lb - X @ linear.A.T, X @ linear.A.T - linear.ub)
    assert (excess <= 1e-12 * ((np.abs(X) + np.abs(x0)) @ np.abs(linear.A.T))).all()
    if np.isnan(F).all():
        assert result.status is Status.ALL_FAILED
        return
    violations = np.maximum(curved.lb - C, C - curved.ub).max(axis=1)
    if not (feasible := np.flatnonzero(violations <= 1e-7)).size:
        assert not result.success and result.maxcv > 1e-7 and "It breaks" in result.message
        return
    best = feasible[F[feasible].argmin()]
    assert np.array_equal(result.x, X[best]) and result.fun == F[best]
    assert result.maxcv == pytest.approx(max(violations[best], 0), abs=1e-11)
    assert not result.success or result.maxcv <= 1e-7


def test_each_constraint_is_called_once_where_fun_is_and_may_spoil_its_argument():
    calls, buffer = [], np.empty(1)

    def spoiling(name, function):
        def call(x):
            calls.append((name, x.tolist()))
            buffer[0], x[:] = function(x), np.nan
            return buffer

        return call

    result = in_the_disc(
        spoiling("f", distance), constraints=NonlinearConstraint(spoiling("c", DISC.fun), 0, 1)
    )
    assert calls == [(name, x) for x in result.history.x.tolist() for name in "fc"]
    assert solves(result, ON_THE_DISC)


def test_workers_change_nothing():
    with ThreadPoolExecutor(2) as threads:
        for workers in threads, map, 2:
            keywords = {"batch_size": 3, "maxfev": 20, "constraints": TWO_VECTORS}
            assert same(in_the_disc(workers=workers, **keywords), in_the_disc(**keywords))


def test_a_journal_resumes_without_a_repeat(tmp_path):
    calls, keywords = [], {"constraints": TWO_VECTORS, "journal": tmp_path / "run.jsonl"}
    in_the_disc(maxfev=7, **keywords)
    resumed = in_the_disc(lambda x: calls.append(x) or distance(x), **keywords)
    assert same(resumed, in_the_disc(constraints=TWO_VECTORS)) and len(calls) == resumed.nfev - 7
    assert in_the_disc(never, **keywords).maxcv == resumed.maxcv
    with pytest.raises(fastdfo.JournalError, match="constraints"):
        in_the_disc(never, **keywords | {"constraints": DISC})


def test_known_points_are_not_repeated_and_save_evaluations():
    whole, early = in_the_disc(), in_the_disc(maxfev=10).history
    result = in_the_disc(known=(early.x, early.fun, early.outputs))
    assert solves(result, ON_THE_DISC) and result.nfev < whole.nfev
    assert not {x.tobytes() for x in early.x} & {x.tobytes() for x in result.history.x}
    early = in_the_disc(maxfev=10, constraints=TWO_VECTORS).history
    tables = early.outputs[:, :2], early.outputs[:, 2]
    assert solves(in_the_disc(known=(early.x, early.fun, tables), constraints=TWO_VECTORS), ON_THE_DISC)


def test_known_points_outside_the_linear_constraints_are_left_out():
    result = in_the_disc(constraints=LinearConstraint([1, 1], ub=1), known=([[2, 1], [0, 0]], [0, 5]))
    assert solves(result, [1, 0])


def test_ask_and_tell_take_pairs_or_call_the_constraints():
    for fun, keywords in (hs71, HS71), (distance, {"x0": [0.2, -0.5], "constraints": DISC}):
        with fastdfo.Optimizer(**keywords) as optimizer:
            while not optimizer.done:
                optimizer.tell([fun(x) for x in optimizer.ask()])
        assert same(optimizer.result, fastdfo.minimize(fun, **keywords))


def test_rounds_are_full_and_fewer_than_single_points():
    sizes = []
    with fastdfo.Optimizer(**HS71, batch_size=8) as optimizer:
        while not optimizer.done:
            sizes.append(len(points := optimizer.ask()))
            optimizer.tell([hs71(x) for x in points])
    assert solves(optimizer.result, HS71_ANSWER)
    assert np.median(sizes[:8]) == 8 and len(sizes) < 0.6 * fastdfo.minimize(hs71, **HS71).nfev


def test_a_constraint_that_raises():
    def limit(x):
        if x[0] > 0.9 or x[1] > 0.5:
            raise ZeroDivisionError
        return x @ x

    with pytest.raises(ZeroDivisionError) as caught:
        in_the_disc(constraints=NonlinearConstraint(limit, 0, 1))
    assert "best point" in caught.value.__notes__[-1] and caught.value.result.nfev > 0
    assert solves(in_the_disc(constraints=NonlinearConstraint(limit, 0, 1), errors="skip"), ON_THE_DISC, 1e-5)


def test_a_target_counts_only_at_a_feasible_point():
    result = in_the_disc(x0=[2, 1], f_target=1.6)
    assert result.status is Status.TARGET_REACHED and result.maxcv <= 1e-8


def test_the_history_says_which_points_were_feasible_and_pickles():
    history = pickle.loads(pickle.dumps(in_the_disc(x0=[3, 4]))).history
    squares = np.sum(history.x**2, axis=1)
    assert history.outputs[:, 0] == pytest.approx(squares)
    assert history.violation == pytest.approx(np.where(squares > 1 + 1e-8, squares - 1, 0))


@pytest.mark.parametrize(("noise", "accuracy"), [(0, 1e-5), (1e-6, 1e-2)])
def test_many_variables_are_probed(noise, accuracy):
    """The nearest point to a target, within a ball, a plane and some bounds, under a monotone map."""
    n, rng = constrained.MOST_MODELLED + 4, np.random.default_rng(0)
    answer = np.append(np.zeros(4), rng.normal(size=n - 4))
    target = 1.5 * answer + 0.3 - (answer == 0)
    result = fastdfo.minimize(
        lambda x: np.log1p(np.sum((x - target) ** 2)) + noise * rng.normal(),
        np.ones(n),
        bounds=[(0, None)] * 4 + [(None, None)] * (n - 4),
        constraints=[
            LinearConstraint(np.ones(n), answer.sum(), answer.sum()),
            NonlinearConstraint(lambda x: np.sqrt(1 + x @ x), 0, np.sqrt(1 + answer @ answer)),
        ],
    )
    assert solves(result, answer, accuracy) and result.nfev < 40 * n


def test_bounds_may_be_given_as_a_constraint():
    result = fastdfo.minimize(lambda x: x @ x, [3.0, 3.0], constraints=Bounds([1, -1], 5), workers=None)
    assert result.success and np.allclose(result.x, [1, 0], atol=1e-6)


@pytest.mark.parametrize("fun", [lambda x, a, b: a - b * x[0], lambda x, both: both[0] - both[1] * x[0]])
def test_an_array_of_args_is_unpacked_unless_the_function_takes_it_whole(fun):
    constraint = {"type": "ineq", "fun": fun, "args": np.array([2.0, 1.0])}
    assert fastdfo.minimize(lambda x: (x[0] - 3) ** 2, [0.0], constraints=constraint).x == pytest.approx([2])
