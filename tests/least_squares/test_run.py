"""A fit has all that a run has, and checks its own arguments."""

import math
import pickle
import pickletools
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import Bounds

from fastdfo import JournalError, Optimizer, Status, least_squares, read_journal
from tests.least_squares.fits import SPOILT, START, decay, rosenbrock


def assert_same(a, b):
    assert (a.status, a.cost, a.nfev) == (b.status, b.cost, b.nfev)
    for name in ("x", "fun", "jac", "covariance"):
        np.testing.assert_array_equal(a[name], b[name])
    np.testing.assert_array_equal(a.history.outputs, b.history.outputs)


@pytest.mark.parametrize("batch_size", [1, 4])
def test_ask_and_tell_workers_and_a_resume_give_the_same_fit(batch_size, tmp_path):
    options, calls = {"loss": "soft_l1", "batch_size": batch_size}, []
    plain = least_squares(decay, START, **options)
    with Optimizer.least_squares(START, **options) as optimizer:
        while not optimizer.done:
            optimizer.tell([decay(x) for x in optimizer.ask()])
    assert_same(optimizer.result, plain)
    with ThreadPoolExecutor(2) as pool:
        assert_same(least_squares(decay, START, workers=pool, **options), plain)
    for maxfev in (2, 11, None, None):
        resumed = least_squares(
            lambda x: calls.append(x) or decay(x), START, journal=tmp_path / "j", maxfev=maxfev, **options
        )
    assert_same(resumed, plain)
    assert len(calls) == plain.nfev
    np.testing.assert_array_equal(read_journal(tmp_path / "j").outputs, plain.history.outputs)


def test_a_journal_serves_another_loss_but_not_other_data(tmp_path):
    least_squares(decay, START, args=(SPOILT,), journal=tmp_path / "j", maxfev=12)
    with pytest.raises(JournalError, match="returned 39 residuals, but the journal has 40"):
        least_squares(lambda x: decay(x)[1:], START, journal=tmp_path / "j")
    with pytest.warns(RuntimeWarning):
        robust = least_squares(
            decay, START, args=(SPOILT,), journal=tmp_path / "j", loss="huber", f_scale=0.1
        )
    assert robust.cost == pytest.approx(
        least_squares(decay, START, args=(SPOILT,), loss="huber", f_scale=0.1).cost
    )


def test_a_simulator_that_raises_or_hangs_in_a_worker():
    def moody(x, *, data):
        if x[0] > START[0] and x[1] == START[1]:
            raise ArithmeticError("diverged")
        if x[1] > START[1] and x[0] == START[0]:
            time.sleep(600)
        return decay(x, data)

    result = least_squares(moody, START, kwargs={"data": SPOILT}, workers=2, errors="skip", timeout=1.0)
    assert result.success
    assert np.isnan(result.history.outputs[1:3]).all()
    assert result.cost == pytest.approx(least_squares(decay, START, args=(SPOILT,)).cost)


def test_known_points_are_built_on():
    whole, part = least_squares(decay, START), least_squares(decay, START, maxfev=12)
    rest = least_squares(decay, START, known=(part.history.x, part.history.outputs))
    assert rest.success
    assert rest.cost == pytest.approx(whole.cost, rel=1e-10)
    assert rest.nfev < whole.nfev
    np.testing.assert_allclose(rest.covariance, whole.covariance, rtol=1e-3)
    again = least_squares(decay, START, known=(whole.history.x, whole.history.outputs))
    assert np.abs(again.history.x - whole.x).max() < 0.01  # it only checks the minimum
    np.testing.assert_allclose(again.covariance, whole.covariance, rtol=1e-3)


def test_batches_save_rounds():
    def rounds(batch_size):
        count = 0
        with Optimizer.least_squares(np.full(5, -1.2), batch_size=batch_size, f_target=1e-10) as optimizer:
            while not optimizer.done:
                points = optimizer.ask()
                count += math.ceil(len(points) / batch_size)
                optimizer.tell([rosenbrock(x) for x in points])
        assert optimizer.result.status is Status.TARGET_REACHED
        return count

    assert rounds(8) < 0.6 * rounds(1)


def test_a_result_pickles_by_public_names_alone():
    result = least_squares(decay, START, loss=lambda z: np.array([z, z**0, 0 * z]))
    stored = pickle.dumps(result)
    assert_same(pickle.loads(stored), result)
    assert not [word for _, word, _ in pickletools.genops(stored) if str(word).startswith("fastdfo.")]


def test_residuals_in_any_form_and_in_a_reused_array():
    plain, out = least_squares(decay, START), np.empty(40)
    assert_same(least_squares(lambda x: np.positive(decay(x), out=out), START), plain)
    assert_same(least_squares(lambda x: decay(x).tolist(), START), plain)
    assert_same(least_squares(decay, START, bounds=(None, [None, np.inf, None])), plain)


@pytest.mark.parametrize("bounds", [(0, 2), ([0, 0, 0], 2), np.array([[0, 0, 0], [2, 2, 2]]), Bounds(0, 2)])
def test_the_forms_of_bounds(bounds):
    result = least_squares(decay, START, bounds=bounds)
    assert (result.x[0], result.active_mask.tolist()) == (2, [1, 0, 0])


def test_a_fit_with_every_variable_fixed():
    result = least_squares(decay, START, bounds=(START, START))
    assert (result.success, result.nfev, result.jac) == (True, 1, None)


def test_an_exception_carries_the_fit_so_far():
    calls = iter(range(6))
    with pytest.raises(IndexError) as caught:
        least_squares(lambda x: decay(x) + [0][next(calls) // 5], START)
    assert caught.value.result.cost == least_squares(decay, START, maxfev=5).cost


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"max_nfev": 9}, "Use maxfev"),
        ({"xtol": 1e-3}, "Use tol"),
        ({"method": "trf"}, "must be 'auto' or 'multistart'"),
        ({"x_scale": "jac"}, "found out"),
        ({"maxfve": 9}, "Did you mean 'maxfev'"),
        ({"loss": "hubert"}, "Did you mean 'huber'"),
        ({"loss": lambda z: z}, "loss returned an array of shape"),
        ({"f_scale": 0}, "f_scale must be above 0"),
        ({"bounds": [(0, 1)] * 3}, r"must be \(lower, upper\)"),
        ({"bounds": (1, 0)}, "no number lies within"),
        ({"bounds": ([0, 0], [1, 1])}, "2 limits on a side for 3 variables"),
        ({"jac_sparsity": np.ones((40, 2))}, "a column for each of the 3 variables"),
        ({"kwargs": [1]}, "kwargs must be a dict"),
        ({"covariance": "yes"}, "covariance must be True or False"),
        ({"known": (np.zeros((2, 3)), np.zeros(2))}, "points and their residuals"),
    ],
)
def test_a_wrong_argument_is_named_before_any_call(keywords, words):
    with pytest.raises((TypeError, ValueError), match=words):
        least_squares(lambda x: pytest.fail("fun was called"), START, **keywords)


@pytest.mark.parametrize(
    ("fun", "words"),
    [
        (lambda x: None, "returned None"),
        (lambda x: "1.0", "real residuals"),
        (lambda x: x * 1j, "real residuals"),
        (lambda x: np.outer(x, x), r"shape \(3, 3\)"),
        (lambda x: [], "0 residuals"),
        (lambda x: np.ones(5 if x[0] == 1 else 4), "returned 4 residuals, but the first evaluation had 5"),
    ],
)
def test_wrong_residuals_are_shown(fun, words):
    with pytest.raises((TypeError, ValueError), match=words):
        least_squares(fun, START)
