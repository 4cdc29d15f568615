"""Whole sparse fits, against SciPy's dense ones."""

import numpy as np
import pytest
from scipy.optimize import least_squares as scipy_fit
from scipy.sparse import issparse

import fastdfo
from benchmarks.problems import in_mixed_units, shifted
from benchmarks.problems.sparse import sparse_fits
from fastdfo import Status
from fastdfo.methods.sparse import groups

N = 100
PROBLEMS = sparse_fits(N)
GRAPH, BROYDEN = PROBLEMS["graph"], PROBLEMS["broyden"]
DATA = 1 + np.random.default_rng(0).random(N)


def solved(fun, x0, exact=None, within=1e-6, **keywords):
    """A fit that succeeds sparsely, at a point that SciPy cannot improve, with SciPy's Jacobian there."""
    result = fastdfo.least_squares(fun, x0, **keywords)
    assert result.success and issparse(result.jac)
    shared = {name: keywords[name] for name in ("bounds", "loss", "f_scale") if name in keywords}
    here, best = (scipy_fit(exact or fun, result.x, method="dogbox", max_nfev=k, **shared) for k in (1, 4))
    assert here.cost <= best.cost * (1 + within) + within**2 * np.nanmax(result.history.fun[:5])
    assert np.linalg.norm(result.jac - here.jac) <= max(1e-4, 10 * within) * np.linalg.norm(here.jac)
    return result


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_fit_takes_fewer_evaluations_than_one_dense_jacobian(name):
    assert solved(PROBLEMS[name].fun, PROBLEMS[name].x0).nfev < 0.7 * N


@pytest.mark.parametrize("name", ["bratu", "rosenbrock", "shared_parameter", "graph"])
def test_the_origin_and_the_units_matter_little(name):
    problem = in_mixed_units(shifted(PROBLEMS))[name]
    result = fastdfo.least_squares(problem.fun, problem.x0)
    plain = fastdfo.least_squares(PROBLEMS[name].fun, PROBLEMS[name].x0)
    assert result.success and result.nfev < 3 * plain.nfev
    assert result.cost == pytest.approx(plain.cost, rel=1e-8, abs=1e-12)


@pytest.mark.parametrize("origin", [1e4, 1e6, 1e9])
def test_a_far_origin_is_not_taken_for_noise(origin):
    result = fastdfo.least_squares(lambda x: GRAPH.fun(x - origin), GRAPH.x0 + origin, maxfev=600)
    assert result.cost == pytest.approx(fastdfo.least_squares(GRAPH.fun, GRAPH.x0).cost, rel=1e-5)


def test_the_standard_errors_are_those_of_a_dense_jacobian():
    result = fastdfo.least_squares(GRAPH.fun, GRAPH.x0)
    jac = scipy_fit(GRAPH.fun, result.x, "3-point", max_nfev=1).jac
    expected = np.linalg.inv(jac.T @ jac) * 2 * result.cost / (len(jac) - N)
    assert np.diag(result.covariance) == pytest.approx(np.diag(expected), rel=1e-3)


@pytest.mark.parametrize("loss", ["soft_l1", "huber", "cauchy", "arctan"])
def test_robust_losses(loss):
    outliers = 3.0 * (np.arange(4 * N) % 23 == 0)
    solved(lambda x: GRAPH.fun(x) + outliers, GRAPH.x0, loss=loss, f_scale=0.3)


def test_bounds_are_kept_and_met_exactly():
    lower, upper = GRAPH.x0 - 0.2, np.where(np.arange(N) % 2, GRAPH.x0, np.inf)
    result = solved(GRAPH.fun, GRAPH.x0, bounds=(lower, upper))
    assert ((lower <= result.history.x) & (result.history.x <= upper)).all()
    assert np.count_nonzero(result.active_mask) > N / 4


def test_fixed_variables_a_scale_and_a_pattern_go_together():
    lower, upper = np.full((2, N), [[-np.inf], [np.inf]])
    lower[::10] = upper[::10] = -0.7
    pattern = fastdfo.least_squares(BROYDEN.fun, BROYDEN.x0).jac != 0
    keywords = {"bounds": (lower, upper), "x_scale": DATA}
    told = fastdfo.least_squares(BROYDEN.fun, BROYDEN.x0, jac_sparsity=pattern, **keywords)
    untold = fastdfo.least_squares(BROYDEN.fun, BROYDEN.x0, **keywords)
    assert told.success and told.nfev < untold.nfev < N and told.x == pytest.approx(untold.x, abs=1e-6)
    free, whole = lower < upper, scipy_fit(BROYDEN.fun, told.x, max_nfev=1).jac
    assert told.jac.toarray() == pytest.approx(whole * free, abs=1e-4)


@pytest.mark.parametrize("pattern", [np.zeros((4 * N, N)), np.eye(4 * N, N), np.eye(4 * N, N, -3 * N)])
def test_a_wrong_pattern_is_mended(pattern):
    assert solved(GRAPH.fun, GRAPH.x0, jac_sparsity=pattern).nfev < N


def test_one_weak_entry_that_the_pattern_lacks_is_found():
    def fun(x):
        return np.append(x - DATA + 1e-3 * x[7] * (np.arange(N) == 50), x)

    assert solved(fun, np.ones(N), jac_sparsity=np.vstack([np.eye(N)] * 2)).jac[50, 7] == pytest.approx(
        1e-3, 1e-2
    )


AWKWARD = {
    "zero at x0": (lambda x: np.append(x * np.roll(x, 1) - DATA, 0.1 * (x - 1)), 0.0),
    "a hinge": (lambda x: np.append(x - DATA, np.maximum(np.diff(x), 0) ** 2), 1.0),
    "fewer residuals": (lambda x: x[::2] ** 2 + x[1::2] - DATA[::2], 1.0),
    "a dense row": (lambda x: np.append(x + 0.1 * x**3 - DATA, DATA @ np.sin(x) / 30 - 4), 0.0),
    "a dense row in a square": (lambda x: np.append(np.diff(x) - 0.01 * DATA[1:], DATA @ np.exp(x) - N), 0.0),
    "a wall ahead": (lambda x: np.append(np.log(50 * x / DATA), np.diff(x)), 1.0),
    "a wall at x0": (lambda x: np.append(np.sqrt(x) - DATA, np.diff(x)), 0.0),
    "a tiny start": (BROYDEN.fun, np.append(1e-14, BROYDEN.x0[1:])),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_structure(name):
    fun, start = AWKWARD[name]
    with np.errstate(all="ignore"):
        solved(fun, start * np.ones(N), maxfev=8 * N)


def test_a_wide_band_is_measured_by_colours():
    pattern, kernel = (
        np.abs(np.subtract.outer(np.arange(N), np.arange(N))) <= 18,
        0.7 ** np.abs(np.arange(-18, 19)),
    )
    result = solved(lambda x: np.convolve(x, kernel, "same") - DATA, np.ones(N), jac_sparsity=pattern)
    assert result.nfev < 1.5 * N


@pytest.mark.parametrize(
    ("fun", "start", "least"),
    [
        (lambda x: x * x - DATA, 0.0, 0.0),
        (lambda x: np.append(x[::2] * x[1::2] + 1, 0.1 * x), 1.0, N * 0.004975),
    ],
    ids=["flat", "symmetric"],
)
def test_a_saddle_is_left(fun, start, least):
    result = fastdfo.least_squares(fun, np.full(N, start))
    assert result.success and result.cost == pytest.approx(least, abs=1e-9)


def spoilers():
    rng = np.random.default_rng(1)
    return {
        "relative": lambda r: r * (1 + 1e-4 * rng.standard_normal(r.size)),
        "absolute": lambda r: r + 1e-5 * rng.standard_normal(r.size),
        "float32": lambda r: r.astype(np.float32),
        "six decimals": lambda r: r.round(6),
        "a few rounded": lambda r: np.append(r[:20].round(5), r[20:]),
    }


@pytest.mark.parametrize("name", spoilers())
def test_noise_and_rounding(name):
    spoil = spoilers()[name]
    result = solved(lambda x: spoil(GRAPH.fun(x)), GRAPH.x0, GRAPH.fun, within=1e-3)
    assert result.status == Status.NOISE_LIMIT and 0 < result.noise < 1e-3 and result.nfev < 8 * N


def test_failures_are_stepped_round_even_at_the_start():
    calls = iter(range(1000))
    result = solved(lambda x: GRAPH.fun(x) if next(calls) % 5 else np.nan, GRAPH.x0, GRAPH.fun)
    assert result.nfev < N


def test_batches_save_rounds():
    def rounds(batch_size):
        optimizer, count = fastdfo.Optimizer.least_squares(GRAPH.x0, batch_size=batch_size), 0
        while not optimizer.done:
            points = optimizer.ask()
            optimizer.tell([GRAPH.fun(x) for x in points])
            count += -(-len(points) // 8)
        return count, optimizer.result.cost

    (few, cost), (many, same_cost) = rounds(8), rounds(1)
    assert few < 0.8 * many and cost == pytest.approx(same_cost)


def test_known_points_are_not_paid_for_again():
    first = fastdfo.least_squares(GRAPH.fun, GRAPH.x0, maxfev=20)
    assert first.status == Status.MAXFEV and issparse(first.jac)
    second = solved(GRAPH.fun, GRAPH.x0, known=(first.history.x, first.history.outputs))
    assert not {x.tobytes() for x in first.history.x} & {x.tobytes() for x in second.history.x}


def test_the_twins_give_the_same_fit_and_a_repeat_the_same_bits():
    runs = [fastdfo.least_squares(GRAPH.fun, GRAPH.x0, backend=name) for name in ("numba", "numba", "numpy")]
    assert np.array_equal(runs[0].history.x, runs[1].history.x)
    assert runs[2].x == pytest.approx(runs[0].x, abs=1e-4)


@pytest.mark.parametrize(("fun", "tol"), [(lambda x: DATA, None), (GRAPH.fun, 0.0), (BROYDEN.fun, 0.0)])
def test_degenerate_fits_end_by_themselves(fun, tol):
    result = fastdfo.least_squares(fun, BROYDEN.x0, tol=tol, jac_sparsity=np.eye(fun(DATA).size, N))
    assert result.nfev < 8 * N and np.isfinite(result.cost)


def test_a_dense_fit_loses_one_evaluation_at_most():
    matrix = np.random.default_rng(0).normal(size=(60, 40))
    result = fastdfo.least_squares(lambda x: matrix @ (x - 2), np.ones(40), maxfev=45)
    moved = np.count_nonzero(result.history.x != 1, axis=1)
    assert not issparse(result.jac) and np.argmax(moved > 1) <= 42


def test_a_large_dense_fit_is_refused_at_once():
    data = np.random.default_rng(0).standard_normal(5000)
    result = fastdfo.least_squares(lambda x: x + np.tanh(x.mean()) - data, np.ones(5000))
    assert result.status == Status.STALLED and result.nfev < 16 and "not sparse" in result.message


def test_too_many_nonzeros_end_the_fit(monkeypatch):
    monkeypatch.setattr(groups, "MOST_NONZEROS", 2000)
    result = fastdfo.least_squares(
        lambda x: np.append(x, np.cumsum(DATA * x)[75:]), np.ones(N), jac_sparsity=np.eye(125, N)
    )
    assert result.status == Status.STALLED and "nonzeros" in result.message


def test_a_large_fit_does_not_pay_for_a_dense_row_that_vanishes():
    truth, weights = np.random.default_rng(0).random((2, 3000))
    result = fastdfo.least_squares(
        lambda x: np.append(x + x**3 - truth - truth**3, weights @ np.sin(x - truth)), 0 * truth
    )
    assert result.success and result.nfev < 300 and result.x == pytest.approx(truth, abs=1e-7)
    assert "rough" in result.message


def test_among_many_variables_no_wrong_one_enters_the_pattern():
    n = 12_000
    result = fastdfo.least_squares(
        lambda x: np.cos(x) + np.diff(x, 2, prepend=0, append=0) - 4 * x, np.ones(n)
    )
    assert result.success
    assert result.jac.nnz == 3 * n - 2
