"""The promises of the common run hold through `minimize_scalar` too."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastdfo
from fastdfo import Status
from fastdfo.methods.catalogue import SCALAR_METHODS
from tests.contract.hostile import COORDINATES, WIDTHS, hostile_functions

pytestmark = pytest.mark.parametrize("method", SCALAR_METHODS, ids="scalar-{}".format)


def smooth(x):
    return math.exp(x) - 5 * x


def recording(fun, calls):
    def recorded(x):
        assert isinstance(x, float)
        with np.errstate(all="ignore"):
            calls.append((x, fun(x)))
        return calls[-1][1]

    return recorded


@given(data=st.data(), centre=COORDINATES, maxfev=st.just(200) | st.integers(1, 20))
def test_any_run_ends_cleanly(method, data, centre, maxfev):
    fun, calls = data.draw(hostile_functions(np.array([centre]))), []
    below, above = (data.draw(st.sampled_from([*WIDTHS, math.inf]), side) for side in ("below", "above"))
    low, high = centre - below, centre + above
    tol = data.draw(st.sampled_from([None, 0, 1e-300, 10]), "tol")

    scalar = recording(lambda x: fun(np.array([x])), calls)
    result = fastdfo.minimize_scalar(scalar, method=method, bounds=(low, high), maxfev=maxfev, tol=tol)

    assert result.nfev == len(calls) <= maxfev
    assert all(math.isfinite(x) and low <= x <= high for x, _ in calls)
    assert type(result.x) is float and result.status != Status.UNFINISHED
    if finite := [value for _, value in calls if math.isfinite(value)]:
        assert result.fun == min(finite) and (result.x, result.fun) in calls
    else:
        assert not result.success


def test_a_resumed_run_equals_an_unbroken_one_and_repeats_nothing(method, tmp_path):
    unbroken_calls, calls, keywords = [], [], {"method": method, "bounds": (0, 4)}
    unbroken = fastdfo.minimize_scalar(recording(smooth, unbroken_calls), **keywords)
    for maxfev in (1, 4, None, None):
        resumed = fastdfo.minimize_scalar(
            recording(smooth, calls), journal=tmp_path / "run.jsonl", maxfev=maxfev, **keywords
        )
    assert calls == unbroken_calls
    assert (resumed.x, resumed.nfev, resumed.status) == (unbroken.x, unbroken.nfev, unbroken.status)


@pytest.mark.parametrize("kind", [KeyboardInterrupt, KeyError])
def test_an_exception_keeps_the_best_point(method, kind):
    def fun(x):
        if len(calls) == 3:
            raise kind
        return smooth(x)

    calls = []
    with pytest.raises(kind) as caught:
        fastdfo.minimize_scalar(recording(fun, calls), method=method)
    result = caught.value.result
    assert type(result.x) is float and (result.x, result.fun) == min(calls, key=lambda call: call[1])
