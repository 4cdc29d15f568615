"""A finished run stays finished, though other rounding would lead its method elsewhere."""

import numpy as np
import pytest
from scipy import sparse

import fastdfo
from fastdfo import Status
from fastdfo.protocol import Method
from fastdfo.run.journal.ending import fingerprint
from tests.run.cases import COMPASS, X0, Spy, assert_same, bowl, run

REPORT = {
    "level": 0.0,
    "unknown": np.inf,
    "count": 3,
    "word": "[{",
    "nothing": None,
    "table": np.arange(6.0).reshape(2, 3),
    "mask": np.array([True, False]),
    "signs": np.array([-1, 0, 1]),
    "jac": sparse.csr_array(np.eye(2, 3)),
}


def on_cpu(rounding=0.0, tolerance=1.0, report=REPORT):
    """The compass search, as it runs on a processor that rounds in its own way."""

    def solve(problem, *, shrink=0.5):
        problem.report.update(report if rounding == 0 else {"level": 7.0, "stale": 1})
        vars(problem)["tol"] *= tolerance
        return COMPASS.solve(problem, shrink=shrink + rounding)

    return Method("compass", solve, takes_bounds=True, default_tol=1e-3)


def never(x):
    raise AssertionError("a finished run made an evaluation")


@pytest.mark.parametrize("other", [on_cpu(1e-9), on_cpu(tolerance=100), on_cpu(tolerance=0.01)])
@pytest.mark.parametrize("stop", [{}, {"maxfev": 95}, {"maxiter": 9}, {"f_target": run(maxfev=95).fun}])
def test_the_same_call_elsewhere_gives_the_same_result_for_nothing(path, other, stop):
    first, text = run(method=on_cpu(), journal=path, **stop), path.read_bytes()
    second = run(never, method=other, journal=path, **stop)
    assert_same(second, first)
    assert list(second) == list(first)
    for name in (*REPORT, "message", "success", "status"):
        assert type(second[name]) is type(first[name])
        assert repr(second[name]) == repr(first[name]) or (second[name] != first[name]).nnz == 0
    assert (second.jac != first.jac).nnz == 0
    assert path.read_bytes() == text


def test_an_optimizer_is_done_at_once(path):
    first = run(method=on_cpu(), journal=path)
    optimizer = fastdfo.Optimizer(X0, method=on_cpu(1e-9), journal=path)
    assert optimizer.done
    assert_same(optimizer.result, first)


def test_a_run_that_converged_needs_no_more_budget(path):
    first = run(method=on_cpu(), journal=path, maxfev=1_000)
    assert_same(run(never, method=on_cpu(1e-9), journal=path, maxfev=2_000), first)


@pytest.mark.parametrize(("before", "after"), [({"maxfev": 95}, {"maxfev": 99}), ({}, {"tol": 1e-5})])
def test_a_raised_budget_or_a_lower_tol_goes_on(path, before, after):
    first, spy = run(method=on_cpu(), journal=path, **before), Spy()
    with pytest.warns(RuntimeWarning, match="left the path"):
        second = run(spy, method=on_cpu(1e-9), journal=path, **after)
    assert 0 < spy.calls == second.nfev - first.nfev
    assert_same(run(never, method=on_cpu(2e-9), journal=path, **after), second)


def test_a_run_that_a_callback_stopped_goes_on_and_a_callback_stops_a_finished_one(path):
    def stop(x):
        raise StopIteration

    run(journal=path, callback=stop)
    assert_same(run(journal=path), run())
    assert run(never, journal=path, callback=stop).status is Status.CALLBACK


def test_a_fit_comes_back_with_its_fields_unless_its_loss_has_changed(path):
    def fit(fun, scale, **keywords):
        def loss(z):
            return scale * np.array([np.log1p(z / scale), 1 / (scale + z), -1 / (scale + z) ** 2])

        return fastdfo.least_squares(fun, X0, loss=loss, journal=path, backend="numpy", **keywords)

    def misfit(x):
        return np.append(x * x - [1, 2, 3], x.sum())

    first = fit(misfit, 1.0)
    with pytest.MonkeyPatch.context() as elsewhere:
        elsewhere.setattr("fastdfo.run.journal.writer._recorded_values", lambda entry, batch: None)
        second = fit(never, 1.0)
    for name in "x", "fun", "cost", "jac", "covariance", "active_mask", "message":
        assert first[name] is not None and np.array_equal(second[name], first[name])
    with pytest.warns(RuntimeWarning, match="left the path"):
        assert fit(misfit, 2.0).nfev > first.nfev


def test_a_field_that_cannot_be_kept_is_left_out(path, monkeypatch):
    monkeypatch.setattr("fastdfo.run.journal.ending.MOST_BYTES_OF_FIELDS", 1_000)
    run(method=on_cpu(report={"huge": np.zeros(200), "odd": {1}, "level": 2.0}), journal=path)
    result = run(never, method=on_cpu(1e-9), journal=path)
    assert (result.level, "huge" in result, "odd" in result) == (2.0, False, False)


def test_a_run_of_version_1_stays_finished_too(path):
    path.write_text(
        '{"format":"fastdfo journal","version":1,"n":3}\n{"x0":[0.1,0.2,0.3],"lower":null,"upper":null}\n'
    )
    first = run(method=on_cpu(), journal=path)
    assert_same(run(never, method=on_cpu(1e-9), journal=path), first)
    assert path.read_text().endswith(f'"restart":{first.nfev}}}\n')


@pytest.mark.parametrize("method", ["quadratic", "subspace", "multistart"])
def test_the_other_backend_pays_nothing(path, method):
    keywords = {"method": method, "bounds": [(-3, 3)] * 3, "journal": path, "maxfev": 300}
    first, second = run(bowl, backend="numba", **keywords), run(never, backend="numpy", **keywords)
    assert_same(second, first)
    assert repr(second) == repr(first)


def test_arguments_are_told_apart_by_what_they_hold():
    def makers():
        return [
            *(
                0,
                1,
                0.5,
                "0",
                None,
                (),
                [[0], 1],
                [[0, 1]],
                {"a": 1},
                {"a": 2},
                np.zeros(2),
                np.zeros((1, 2)),
            ),
            *(np.random.default_rng(1), np.random.default_rng(2), sparse.eye(2), sparse.eye(3)),
            *(lambda k: k + 1, lambda k: k + 2, lambda k: k - 1),
        ]

    first, second = ([fingerprint(thing) for thing in makers()] for _ in range(2))
    assert first == second and len(set(first)) == len(first)
