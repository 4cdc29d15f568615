"""The parts of the one trust-region loop, each alone. In a whole run, restarts would hide a broken one."""

import logging

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import fastdfo
from fastdfo.methods.compose import Best, Pause, Task, advance_together, observe, translate
from fastdfo.methods.domain.frame import Frame
from fastdfo.methods.estimate.noise import NoiseLevel
from fastdfo.methods.interpolation.residuals.descent import FitDescent
from fastdfo.methods.interpolation.residuals.model import FitModel
from fastdfo.methods.interpolation.value.descent import ValueDescent
from fastdfo.methods.interpolation.value.start import new_model
from fastdfo.protocol import ITERATION, Domain, Evaluation, Problem
from fastdfo.protocol.batches import Points
from fastdfo.protocol.parts import Merit


def problem_of(n, **fields):
    return Problem(np.zeros(n), Domain(np.full(n, -np.inf), np.full(n, np.inf)), 1e-8, 0, **fields)


def answer(steps, fun):
    """Returns the requests."""
    task, asked = Task(steps), []
    while (request := task.request) is not None:
        asked.append(request)
        task.tell(fun(request) if isinstance(request, np.ndarray) else np.array([*map(fun, request.dense())]))
    return asked


@pytest.mark.parametrize("batch_size", [1, 2])
def test_a_fits_geometry_step_goes_where_the_slopes_are_least_known(batch_size):
    def value(x):
        return Evaluation(0.5 * (x - 9) @ (x - 9) + 200 * x.any(), x - 9)

    problem = problem_of(3, merit=Merit(is_fit=True), batch_size=batch_size)
    model = FitModel(problem, np.ones(3), problem.x0, value(problem.x0))
    for x in np.diag([0.5, 1e-4, 0.5]) + np.outer([0, 1, 0], [0.4, 0, 0]):
        model.take(x, value(x))
    descent = FitDescent(problem, model, NoiseLevel(None, {}))
    descent._propose()
    move = descent._geometry_points(0.25)[0] - model.centre
    assert abs(move[1]) > 0.99 * np.linalg.norm(move) > 0.2


def descent_on(fun, batch_size):
    problem = problem_of(2, batch_size=batch_size, initial_radius=1.0)
    model = new_model(problem, problem.x0, fun(problem.x0), np.ones(2), NoiseLevel(None, {}))
    for x in -0.5 * np.eye(2):
        model.add(x, fun(x))
    descent = ValueDescent(problem, model, 1e-8)
    descent._propose()
    return descent


@pytest.mark.parametrize(("far", "expected"), [(-100.0, 2.4), (100.0, 1.2)])
def test_the_radius_of_a_round_follows_its_best_point(far, expected):
    def fun(x):
        distance = np.linalg.norm(x)
        return far if 1.99 < distance < 2.01 else 9.0 if distance > 1.001 else -x.sum()

    descent = descent_on(fun, 4)
    answer(descent._try_step(), fun)
    assert descent.model.radius == pytest.approx(expected)


@pytest.mark.parametrize(("ratio", "expected"), [(1.0, 2.5), (0.3, 1.0), (-1.0, 0.5), (-np.inf, 0.5)])
def test_the_radius_follows_the_ratio(ratio, expected):
    descent = descent_on(lambda x: -x.sum(), 1)
    descent.most_variance, predicted = np.inf, descent.predicted
    answer(descent._try_step(), lambda x: -ratio * predicted)
    assert descent.model.radius == pytest.approx(expected)


@pytest.mark.parametrize("kind", ["value", "fit", "constrained"])
def test_each_iteration_has_a_debug_record(kind, caplog):
    def residuals(x):
        return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0], 0.1])

    def run():
        if kind == "fit":
            return fastdfo.least_squares(residuals, [-1.2, 1])
        given = [NonlinearConstraint(lambda x: x @ x, 0, 1)] * (kind == "constrained")
        return fastdfo.minimize(lambda x: residuals(x) @ residuals(x), [-1.2, 1], constraints=given)

    quiet = run()
    assert not caplog.records
    with caplog.at_level(logging.DEBUG, "fastdfo"):
        assert run().nfev == quiet.nfev
    records = [record for record in caplog.records if hasattr(record, "kind")]
    assert len(records) == quiet.nit and all(record.radius > 0 for record in records)
    assert any(record.kind == "trust-region" and 0.9 < record.ratio < 1.1 for record in records)


def asks_twice():
    first = yield np.zeros(1)
    yield ITERATION
    return first, (yield Points(np.ones((2, 1)))).tolist()


def test_tasks_share_batches_and_each_gets_its_own_answers():
    tasks = [Task(asks_twice()), Task(asks_twice())]
    for values in ([1.0, 2.0], [3.0, 4.0, 5.0, 6.0]):
        together = Task(advance_together(tasks))
        together.tell(np.array(values))
        assert together.result == len(values)
    assert [task.result for task in tasks] == [(1.0, [3.0, 4.0]), (2.0, [5.0, 6.0])]


def test_an_observed_method_goes_on_after_a_pause():
    def pause(request, value):
        raise Pause(value + 1)

    steps = asks_twice()
    with pytest.raises(Pause) as paused:
        Task(observe(steps, pause)).tell(1.0)
    rest = Task(observe(steps, Best(np.zeros(1), 9.0).note, paused.value.answer))
    rest.tell(np.array([3.0, 4.0]))
    assert rest.result == (2.0, [3.0, 4.0])


def test_a_translated_method_gets_the_translated_answers():
    def doubled(request):
        return 2 * (yield request)

    task = Task(translate(asks_twice(), doubled))
    task.tell(1.0)
    task.tell(np.array([3.0, 4.0]))
    assert task.result == (2.0, [6.0, 8.0])


def test_a_frame_keeps_a_bound_exactly_and_passes_derivatives_on():
    problem = Problem(np.full(1, 0.7), Domain(np.full(1, 0.1), np.full(1, 1e7 / 3)), 1e-8, 0)
    frame = Frame(problem, np.full(1, 1e6 / 7), np.full(1, 0.3))
    assert [frame.place(u).item() for u in (frame.problem.lower, frame.problem.upper)] == [0.1, 1e7 / 3]
    frame.problem.report["jac"] = np.full((1, 1), 0.6)
    assert problem.report["jac"]().item() == pytest.approx(2.0)
