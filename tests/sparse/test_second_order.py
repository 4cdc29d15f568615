"""The second-order term of a sparse fit's model."""

import numpy as np
import pytest

import fastdfo
from fastdfo.methods.sparse.model import Model


def test_it_is_the_residuals_curvature_times_their_pull(monkeypatch):
    """Where the residuals are squares and stay large, the model with it has the cost's own Hessian."""
    n, seen, quadratic = 30, [], Model.quadratic

    def noted(model, caution, with_bends):
        if model.bends.directions is not None:
            step = np.full(n, 1e-3)
            fall = quadratic(model, caution, True).gain(step * model.scales) + quadratic(
                model, caution, True
            ).gain(-step * model.scales)
            seen.append((-fall / (step @ step), np.mean(6 * model.x**2 + 2 * 3 + 1)))
        return quadratic(model, caution, with_bends)

    monkeypatch.setattr(Model, "quadratic", noted)
    fit = fastdfo.least_squares(lambda x: np.r_[x * x + 3, x - 2], np.linspace(1, 2, n))
    assert fit.success and seen[-1][0] == pytest.approx(seen[-1][1], rel=0.1)
