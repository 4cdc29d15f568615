import math

import numpy as np
import pytest

from fastdfo.methods.compose import Best
from fastdfo.methods.global_search.acceptance import RULES, tunnel
from fastdfo.methods.global_search.annealing import Walk
from fastdfo.methods.global_search.moves import Moves
from fastdfo.methods.global_search.region import Box


def test_the_chance_of_a_rise_equal_to_the_temperature():
    assert RULES["metropolis"](2.0, 5.0, 2.0) == pytest.approx(0.3678794, abs=1e-7)
    assert RULES["heat-bath"](2.0, 5.0, 2.0) == pytest.approx(0.2689414, abs=1e-7)


@pytest.mark.parametrize(
    ("name", "chances"),
    [
        ("random-walk", [1, 1, 1, 1]),
        ("greedy", [1, 0, 0, 0]),
        ("threshold", [1, 1, 1, 0]),
        ("deluge", [0, 1, 0, 0]),
        ("fast-deluge", [1, 1, 0, 0]),
    ],
)
def test_the_rules_that_leave_nothing_to_chance(name, chances):
    moves = [(-1.0, 3.0), (0.0, 0.5), (0.5, 3.0), (1.0, 1.0)]
    assert [RULES[name](rise, height, 1.0) for rise, height in moves] == chances


@pytest.mark.parametrize("name", ["metropolis", "heat-bath"])
def test_huge_changes_do_not_overflow(name):
    assert [RULES[name](rise, 0.0, 1e-300) for rise in (-1e300, 1e300)] == [1, 0]


def test_tunnelling_flattens_what_is_far_above_the_best():
    assert [tunnel(f, 3.0, 0.5) for f in (3.0, 5.0, 1e300)] == pytest.approx([0, 1 - 1 / math.e, 1])


class FixedMoves(Moves):
    def learn(self, x, *, accepted, improved):
        pass


@pytest.mark.parametrize(
    ("name", "boltzmann"), [("metropolis", True), ("heat-bath", True), ("threshold", False)]
)
def test_which_rules_sample_the_boltzmann_distribution(name, boltzmann):
    # f = x on [0, 1], so the walls matter too: clipping there would pile up weight at 0.
    rng, temperature = np.random.default_rng(0), 0.25
    walk = Walk(Best(np.array([0.5]), 0.5), FixedMoves(Box(np.zeros(1), np.ones(1)), rng), rng, None)
    steps, value = walk.stage(20_000, temperature, RULES[name]), None
    with pytest.raises(StopIteration) as end:
        while True:
            value = steps.send(value).item()
    mean = temperature - 1 / math.expm1(1 / temperature)
    assert (np.mean(end.value.value) == pytest.approx(mean, abs=0.01)) == boltzmann
