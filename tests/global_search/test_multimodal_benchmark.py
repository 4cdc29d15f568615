import math

import numpy as np
import pytest

from benchmarks.problems.multimodal import HELD_OUT, STANDARD
from benchmarks.scores import multimodal

MINIMISERS = {
    "Rastrigin 2": [0, 0],
    "Ackley 3": [0, 0, 0],
    "Levy 5": [1] * 5,
    "Styblinski-Tang 4": [-2.903534] * 4,
    "Michalewicz 2": [2.202906, np.pi / 2],
    "Schwefel 2": [420.968746] * 2,
    "Shubert": [-7.083506, 4.858057],
    "eggholder": [512, 404.231805],
    "Hölder table": [8.055023, 9.664590],
    "Rosenbrock 5": [1] * 5,
}


@pytest.mark.parametrize("name", HELD_OUT)
def test_the_recorded_minimum_is_the_value_at_the_published_point(name):
    problem = HELD_OUT[name]
    assert problem.fun(np.array(MINIMISERS[name], float)) == pytest.approx(problem.minimum, abs=1e-7)


def test_a_minimum_that_is_never_reached_costs_infinity(monkeypatch):
    monkeypatch.setattr(multimodal, "BUDGET", 100)
    costs = multimodal.compare({"too low": STANDARD["Branin"]._replace(minimum=0)}, ["dual_annealing"], 1)
    assert costs == {"too low": {"dual_annealing": (math.inf, math.inf, 0)}}
    assert multimodal.table(costs, 1).splitlines()[2:] == [
        "| too low | > 100 / > 100 (0 of 1) |",
        "| Geometric mean | 100 / 100 |",
    ]


def test_multistart_needs_fewer_evaluations_than_its_peers():
    costs = multimodal.compare({"": STANDARD["Hartmann 3"]}, seeds=5)[""]
    assert min(costs, key=lambda solver: costs[solver].mean) == "multistart"
