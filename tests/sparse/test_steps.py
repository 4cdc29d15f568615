import numpy as np
import pytest
from scipy.optimize import lsq_linear
from scipy.sparse import csr_array, diags_array, eye_array, hstack, vstack

from fastdfo.methods.sparse.linear import NormalEquations
from fastdfo.methods.sparse.step import Quadratic

pytestmark = pytest.mark.usefixtures("quiet")


@pytest.fixture
def quiet():
    with np.errstate(all="ignore"):
        yield


def quadratic(matrix, residuals, reach=np.inf):
    box = np.full(matrix.shape[1], reach)
    equations = NormalEquations(csr_array(matrix), np.ones(residuals.size), None)
    return Quadratic(equations, matrix.T @ residuals, -box, box)


@pytest.mark.parametrize("seed", range(3))
def test_the_step_is_the_least_in_the_box(seed):
    rng = np.random.default_rng(seed)
    matrix = np.vstack([rng.normal(size=(40, 30)) * (rng.random((40, 30)) < 0.1), np.eye(30)])
    residuals = rng.normal(size=70)
    step, _ = quadratic(matrix, residuals, 0.3).minimize_within(1e3, 0.0)
    assert step == pytest.approx(lsq_linear(matrix, -residuals, (-0.3, 0.3), "bvls").x, abs=1e-7)


@pytest.mark.parametrize("radius", [1e-6, 0.1, 10.0])
@pytest.mark.parametrize("guess", [0.0, 1e-3, 1e9])
def test_a_long_step_is_damped_to_about_the_radius(radius, guess):
    matrix, residuals = np.diag(np.geomspace(1e-4, 1, 20)), np.ones(20)
    step, damping = quadratic(matrix, residuals).minimize_within(radius, guess)
    assert 0.75 * radius < np.linalg.norm(step) < 1.31 * radius
    assert step == pytest.approx(-matrix.diagonal() / (matrix.diagonal() ** 2 + damping))


def test_a_large_stiff_system_with_a_dense_row_and_column_is_solved():
    n, rng = 1500, np.random.default_rng(0)
    stiff = diags_array([-0.4, 0.8, -0.4], offsets=[-1, 0, 1], shape=(n, n))
    shared = hstack([rng.normal(size=(n, 1)) / n**0.5, 1e-4 * eye_array(n)])
    matrix = vstack([hstack([csr_array((n, 1)), stiff]), shared, rng.normal(size=(1, n + 1))], "csr")
    truth = np.sin(np.linspace(0, 3, n + 1))
    step = quadratic(matrix, -(matrix @ truth)).minimize_damped(1e-15)
    assert np.linalg.norm(matrix @ (step - truth)) < 1e-6 * np.linalg.norm(matrix @ truth)
    assert step == pytest.approx(truth, abs=0.01)


def test_negative_curvature_is_noticed():
    equations = NormalEquations(csr_array(np.eye(3)), np.array([1.0, -1.0, 1.0]), None)
    equations.solve(np.array([1.0, 1e-3, 1.0]), 0.1, np.ones(3, bool))
    assert equations.indefinite
