"""The modes and the metric, against dense matrices."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastdfo.methods.fields.metric import Metric
from fastdfo.methods.fields.modes import Layout, fields_on
from fastdfo.protocol.parts import Grid

SHAPES = st.lists(st.integers(5, 7), min_size=1, max_size=3).map(tuple)


def layout_of(shape):
    """A field between two scalars."""
    return Layout(int(np.prod(shape)) + 2, fields_on(Grid(1, shape)))


@pytest.mark.parametrize("shape", [(200,), (9, 14), (5, 6, 7), (30, 2), (3, 8, 9)])
def test_the_modes_are_orthogonal_and_span_every_variable(shape):
    layout = layout_of(shape)
    modes = layout.modes(0, layout.n)
    modes /= np.linalg.norm(modes, axis=1)[:, None]
    assert modes @ modes.T == pytest.approx(np.eye(layout.n), abs=1e-9)


@given(SHAPES, st.integers(0, 1000))
def test_the_metric_is_its_quadratic_form_and_solves_its_system(shape, seed):
    rng, layout = np.random.default_rng(seed), layout_of(shape)
    weights, x = 10 ** rng.uniform(-3, 3, 2 + len(shape)), rng.standard_normal(layout.n)
    metric, field = Metric(layout, [weights], np.array([2.0, 3.0]), 0.0), x[1:-1].reshape(shape)
    form = 2 * x[0] ** 2 + 3 * x[-1] ** 2 + weights[0] * np.sum(field**2)
    for axis in range(len(shape)):
        form += weights[2 + axis] * np.sum(np.diff(field, axis=axis) ** 2)
        form += weights[1] * np.sum(field.take([0, -1], axis) ** 2)
    image = metric.times(x[None])[0]
    assert x @ image == pytest.approx(form)
    assert metric.solve(image) == pytest.approx(x, abs=1e-6)


def test_new_modes_are_made_conjugate_to_the_old():
    layout = layout_of((50,))
    metric, old = Metric(layout, [np.array([0.01, 1.0, 1.0])], np.ones(2), 0.0), layout.modes(0, 6)
    new = metric.conjugate(layout.modes(6, 11), old)
    assert metric.times(new) @ np.vstack([old, new]).T == pytest.approx(np.eye(11)[6:], abs=1e-8)
