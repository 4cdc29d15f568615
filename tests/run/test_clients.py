"""`minimize` as the method of SciPy's `minimize` and `basinhopping`, and of lmfit."""

import lmfit
import numpy as np
import pytest
from scipy import optimize

import fastdfo
from fastdfo import Status
from tests.run.cases import X0, Spy, assert_same, bowl


def through_scipy(fun, **keywords):
    return optimize.minimize(fun, X0, method=fastdfo.minimize, **keywords)


def through_basinhopping(fun, **keywords):
    keywords["method"] = fastdfo.minimize
    return optimize.basinhopping(fun, X0, niter=0, minimizer_kwargs=keywords).lowest_optimization_result


def through_lmfit(fun, **keywords):
    parameters = lmfit.create_params(**{f"x{i}": value for i, value in enumerate(X0)})
    fit = lmfit.Minimizer(
        lambda p: fun(np.array([p[name].value for name in p])), parameters, calc_covar=False
    )
    return fit.scalar_minimize(method=fastdfo.minimize, **keywords)


@pytest.fixture(params=[through_scipy, through_basinhopping, through_lmfit])
def client(request):
    return request.param


def test_tol_arrives(client):
    for tol in (1e-2, 1e-7):
        result, direct = client(bowl, tol=tol), fastdfo.minimize(bowl, X0, tol=tol)
        assert result.success
        assert np.array_equal(result.history.x, direct.history.x)
    assert len(client(bowl, tol=1e-2).history) < len(result.history)


@pytest.mark.parametrize(
    "bounds", [[(None, 0.5), (0, None), (0, 1)], optimize.Bounds([-np.inf, 0, 0], [0.5, np.inf, 1])]
)
def test_both_forms_of_bounds_hold(client, bounds):
    spy = Spy()
    result = client(spy, bounds=bounds)
    assert result.x == pytest.approx([0.5, 2**0.5, 1], abs=1e-4)
    assert (np.max(spy.points, axis=0)[[0, 2]] <= [0.5, 1]).all()


def test_both_conventions_of_callback_are_served(client):
    points, results = [], []
    result = client(bowl, callback=lambda xk: points.append(xk))
    client(bowl, callback=lambda intermediate_result: results.append(intermediate_result))
    assert len(points) == result.nit > 0
    assert np.array_equal(points, [seen.x for seen in results])
    assert all(seen.fun == bowl(seen.x) for seen in results)


def test_stop_iteration_ends_the_run(client):
    def stop(intermediate_result):
        if intermediate_result.nit == 2:
            raise StopIteration

    result = client(bowl, callback=stop)
    assert (result.status, result.nit, result.success) == (Status.CALLBACK, 2, False)


def test_scipy_passes_args_and_our_keywords_as_options(path):
    options = {"method": "subspace", "maxfev": 25, "journal": path}
    result = through_scipy(lambda x, scale: scale * bowl(x), args=(1.0,), options=options)
    assert_same(result, fastdfo.minimize(bowl, X0, method="subspace", maxfev=25))
    assert len(fastdfo.read_journal(path)) == 25


@pytest.mark.parametrize("method", ["bfgs", "cg", "steepest-descent"])
def test_scipys_jac_true_pays_for_no_point_twice(method):
    spy = Spy(lambda x: (optimize.rosen(x), optimize.rosen_der(x)))
    result = through_scipy(spy, jac=True, options={"method": method, "maxfev": 30})
    assert spy.calls == result.nfev == 30


def test_dual_annealing_takes_the_method():
    local = {"method": fastdfo.minimize, "options": {"backend": "numpy"}}
    result = optimize.dual_annealing(bowl, [(-3, 3)] * 2, maxiter=2, minimizer_kwargs=local, seed=1)
    assert result.fun == pytest.approx(fastdfo.minimize(bowl, [0, 0], backend="numpy").fun)


def test_scipys_jac_true_reaches_a_gradient_method():
    result = through_scipy(lambda x: (x @ x, 2 * x), jac=True, options={"method": "bfgs"})
    assert result.fun < 1e-15
    assert result.njev > 0


def test_scipys_constraints_are_refused_by_a_method_that_takes_none():
    with pytest.raises(ValueError, match="'powell' takes no constraints"):
        through_scipy(bowl, constraints={"type": "ineq", "fun": bowl}, options={"method": "powell"})


def test_basinhopping_finds_the_lowest_of_many_minima():
    def rippled(x):
        return np.cos(14.5 * x[0] - 0.3) + (x[0] + 0.2) * x[0]

    keywords = {"method": fastdfo.minimize, "tol": 1e-5}
    result = optimize.basinhopping(rippled, [1.0], niter=30, minimizer_kwargs=keywords, seed=1)
    assert result.x == pytest.approx([-0.1951], abs=1e-3)


def test_lmfit_fits_residuals_with_its_own_bounds_and_budget():
    t = np.linspace(0, 4, 20)

    def residuals(p):
        return p["height"] * np.exp(-p["rate"] * t) - 3 * np.exp(-0.7 * t)

    parameters = lmfit.create_params(height=1.0, rate={"value": 2.0, "min": 0, "max": 5})
    fit = lmfit.Minimizer(residuals, parameters, calc_covar=False)
    result = fit.scalar_minimize(method=fastdfo.minimize)
    assert result.params.valuesdict() == pytest.approx({"height": 3, "rate": 0.7}, rel=1e-5)
    assert "height" in lmfit.fit_report(result)
    assert fit.scalar_minimize(method=fastdfo.minimize, max_nfev=5).aborted
