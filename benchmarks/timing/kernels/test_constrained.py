"""The kernels of a run with constraints, beside their twins."""

import numpy as np
import pytest

from fastdfo.methods.interpolation.outputs import OutputModel
from fastdfo.protocol import BACKENDS, kernels

pytestmark = [pytest.mark.parametrize("backend", BACKENDS), pytest.mark.parametrize("n", [2, 10, 30])]


@pytest.fixture
def pick(benchmark, backend, n, request):
    benchmark.group = f"{request.node.originalname.removeprefix('test_')}, n = {n}"
    return BACKENDS[backend]


def test_project(benchmark, pick, n):
    rng, d = np.random.default_rng(0), np.empty(n)
    rows = rng.normal(size=(2 * n, n))
    limits = rows @ np.ones(n) + np.array([[-1.0], [1.0]])
    project = pick(kernels.constrained.programme.project)
    project(rows, limits, d)
    benchmark(project, rows, limits, d)
    assert np.abs(rows @ (d - 1)).max() < 1 + 1e-9


def test_constrained_step(benchmark, pick, n):
    rng, soft = np.random.default_rng(0), 1 + n // 2
    slopes, roots = rng.normal(size=(soft + n, n)), rng.normal(size=(soft, n, n)) / n
    limits = np.array([np.full(soft + n, -np.inf), np.append(np.full(soft, -0.05), np.full(n, 0.3))])
    arguments = (
        slopes,
        roots + roots.swapaxes(1, 2),
        limits,
        np.ones(soft),
        np.empty(n),
        np.empty(limits.shape),
    )
    step = pick(kernels.constrained.step.constrained_step)
    step(*arguments)
    _, before, after = benchmark(step, *arguments)
    assert after < before


def test_refit(benchmark, pick, n):
    count, p = 1 + n // 2, 5 * n
    points, frame = np.random.default_rng(0).normal(size=(p + 1, n)) / n, np.array([np.eye(n), np.eye(n)])
    outputs = np.exp(points[:, :count])
    model = OutputModel(pick, np.ones(n), 1.0, np.zeros((3, n)), points[0], outputs[0], p + 1)
    for row in zip(points[1:], outputs[1:], strict=True):
        model.add(*row)
    model.factorise()
    system = model.offsets, model.upper, model.cardinals
    sample, region = (points, outputs), (frame, 1.0, 1.0, points[0])
    models = np.zeros((count, n)), np.zeros((count, n, n)), np.zeros((3, count))
    refit = pick(kernels.constrained.priors.refit)
    refit(sample, system, region, np.ones(count), *models)
    benchmark(refit, sample, system, region, np.ones(count), *models)
    assert models[0].diagonal() == pytest.approx(np.exp(points[0, :count]), abs=0.2)
