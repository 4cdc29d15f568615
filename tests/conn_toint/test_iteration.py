"""One iteration at a time against the numbered steps, with the model and the geometry scripted."""

import numpy as np
import pytest

from fastdfo import Status
from fastdfo.methods.conn_toint import iteration
from fastdfo.methods.conn_toint.geometry import Geometry
from fastdfo.methods.conn_toint.model import Model
from fastdfo.protocol import ITERATION, Domain, Noise, Problem

F0, TOL = 100.0, 0.01


class Script:
    """A run in one variable from x0 = 0. `log` holds what its first iteration did."""

    def __init__(self, patch, ratios, radius=1.0, length=1.0, predicted=1.0, **given):
        self.log, self.outcome, self.given = [], None, given
        self.length, self.predicted = length, predicted
        patch.setattr(iteration, "_first_radius", lambda problem: radius)
        patch.setattr(Model, "fit", lambda model: self.fit(model))
        patch.setattr(Model, "step", lambda model, within: self.step(within))
        patch.setattr(Model, "_trusted_distance", lambda model: given.get("trusted", 0.0))
        patch.setattr(Geometry, "place", lambda geometry, point, success: self.place(point, success))
        patch.setattr(Geometry, "improve", lambda geometry: self.improve())
        far, rng = np.full(1, np.inf), np.random.default_rng(0)
        problem = Problem(np.zeros(1), Domain(-far, far), TOL, rng, noise=given.get("noise"), backend="numpy")
        steps = iteration.solve(problem)
        next(steps), steps.send(F0)
        asked, ratios = steps.send(given.get("f1", F0 + 1)), list(ratios)
        while asked is not ITERATION:
            self.log.append(f"evaluate {asked[0]:g}")
            asked = steps.send(F0 - ratios.pop(0) * self.latest_prediction)
        assert not ratios
        self.radius, self.centre, log = self.region.radius, self.region.centre, self.log.copy()
        try:
            next(steps)  # a run ends just after its last iteration
        except StopIteration as end:
            self.outcome = end.value
        self.log = log

    def fit(self, model):
        self.region = model._region
        return self.given.get("built", True)

    def step(self, within):
        is_long = within > self.region.radius
        length = self.given.get("long_length", within) if is_long else self.length
        self.latest_prediction = 10.0 if is_long else self.predicted
        return np.array([length]), length, self.latest_prediction

    def place(self, point, success):
        self.log.append(f"place {point[1][0]:g} as a {'success' if success else 'failure'}")
        return self.given.get("placed", True)

    def improve(self):
        yield from ()
        self.log.append(f"A1 at {self.region.radius:g}")
        return not self.given.get("a1_fails", False)


@pytest.fixture
def run(monkeypatch):
    return lambda *ratios, **given: Script(monkeypatch, ratios, **given)


@pytest.mark.parametrize(("gain", "centre"), [(0.99, 0), (1.01, 1)])
def test_1_the_centre_moves_for_a_tenth_of_tol_times_the_radius(run, gain, centre):
    assert run(radius=4.0, predicted=0.0, f1=F0 - gain * 0.1 * TOL * 4).centre == centre


@pytest.mark.parametrize(("a1_fails", "radius"), [(False, 1.0), (True, 0.5)])
def test_2_without_a_model_a1_runs_and_only_its_failure_shrinks_the_radius(run, a1_fails, radius):
    script = run(built=False, a1_fails=a1_fails)
    assert (script.log, script.radius) == (["A1 at 1"], radius)


@pytest.mark.parametrize(
    ("noise", "least"), [(None, 4 * TOL), (Noise(0.6, 0.0), 0.3), (Noise(0.2, 0.01), 0.005 * F0)]
)
def test_3_too_small_a_prediction_is_not_tried(run, noise, least):
    assert run(0.5, radius=4.0, noise=noise, predicted=1.01 * least).log[0] == "evaluate 1"
    script = run(radius=4.0, noise=noise, predicted=0.99 * least)
    assert (script.log, script.radius) == (["A1 at 4"], 2.0)


SHORT = ["evaluate 1", "place 1 as a success"]


@pytest.mark.parametrize(
    ("ratios", "given", "log", "radius"),
    [
        ([0.89], {"trusted": 9}, SHORT, 2),
        ([0.91], {"trusted": 2.9, "long_length": 9}, SHORT, 2),
        ([0.91], {"trusted": 9, "long_length": 2.9}, SHORT, 2),
        ([0.91, 0.8], {"trusted": 3.1}, ["evaluate 1", "evaluate 3.1", "place 3.1 as a success"], 2),
        ([0.91, 0.5], {"trusted": 9}, ["evaluate 1", "evaluate 9", "place 9 as a success"], 0.5),
        ([0.91, 0.1], {"trusted": 9}, ["evaluate 1", "evaluate 9", "place 9 as a success", "A1 at 1"], 0.5),
        ([0.91, 0.09], {"trusted": 9}, ["evaluate 1", "evaluate 9", "place 1 as a success"], 2),
        (
            [1, 0.04],
            {"trusted": 9, "predicted": 0.1},
            ["evaluate 1", "evaluate 9", "place 1 as a success"],
            2,
        ),
    ],
)
def test_4_a_long_step_stands_with_its_own_ratio_if_it_succeeds_and_is_lower(run, ratios, given, log, radius):
    script = run(*ratios, **given)
    assert (script.log, script.radius) == (log, radius)


def test_4_a_long_step_that_stands_sets_the_radius_by_its_own_length(run):
    assert run(0.91, 0.8, length=0.25, trusted=9, long_length=0.8).radius == 1.6


@pytest.mark.parametrize(
    ("ratio", "placed", "verdict", "a1"),
    [
        (-np.inf, True, "failure", False),
        (0.049, True, "failure", False),
        (0.049, False, "failure", True),
        (0.051, True, "success", True),
        (0.149, True, "success", True),
        (0.151, True, "success", False),
        (0.8, False, "success", True),
    ],
)
def test_5_a1_follows_a_weak_success_or_a_point_with_no_place(run, ratio, placed, verdict, a1):
    assert run(ratio, placed=placed).log == ["evaluate 1", f"place 1 as a {verdict}", *["A1 at 1"] * a1]


@pytest.mark.parametrize(
    ("ratio", "length", "radius"),
    [(0.76, 1, 2), (0.76, 0.7, 1.4), (0.76, 0.3, 1), (0.76, 1.01 * TOL, 1), (0.76, TOL, 0.5), (0.74, 1, 0.5)],
)
def test_6_a_good_step_keeps_or_widens_the_radius_and_any_other_halves_it(run, ratio, length, radius):
    assert run(ratio, length=length).radius == radius


def test_6_an_a1_that_failed_runs_again_in_the_smaller_ball(run):
    assert run(predicted=0.0, a1_fails=True).log == ["A1 at 1", "A1 at 0.5"]


def test_6_the_radius_stops_at_tol_until_a1_fails_there(run):
    assert run(radius=1.5 * TOL, predicted=0.0).radius == TOL
    going = run(0.0, radius=TOL, length=TOL, placed=False)
    assert (going.radius, going.outcome) == (TOL, None)
    assert run(radius=TOL, predicted=0.0, a1_fails=True).outcome.status is Status.CONVERGED
