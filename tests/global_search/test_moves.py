import numpy as np
import pytest

from fastdfo.methods.global_search.moves import HIGHEST_LEVEL, Ladder, Moves
from fastdfo.methods.global_search.region import Box

BOX = Box(np.array([0.0, -10.0]), np.array([1.0, 10.0]))


def test_reflection_mirrors_in_the_walls_and_leaves_inner_points_exact():
    points = np.array([[1.25, -11], [-2.25, 55], [0.1, 1e-20]])
    assert BOX.reflect(points).tolist() == [[0.75, -9], [0.25, 5], [0.1, 1e-20]]


@pytest.mark.parametrize(
    ("rule", "levels"), [(None, [1] * 5), ("reset", [2, 3, 4, 1, 1]), ("step-down", [2, 3, 4, 3, 2])]
)
def test_the_variable_step_climbs_on_failure_and_returns_on_success(rule, levels):
    ladder, found = Ladder(rule), []
    for improved in (False, False, False, True, True):
        ladder.update(improved)
        found.append(ladder.level)
    assert found == levels


def test_the_variable_step_starts_over_from_the_top():
    ladder = Ladder("reset")
    for _ in range(HIGHEST_LEVEL):
        ladder.update(False)
    assert ladder.level == 1


def test_each_variable_moves_in_turn_and_then_all():
    moves, x = Moves(BOX, np.random.default_rng(0)), np.array([0.5, 0.0])
    assert [(moves.propose(x) != x).tolist() for _ in range(3)] == [
        [True, False],
        [False, True],
        [True, True],
    ]


def test_each_variable_learns_its_own_step():
    moves, x, room = Moves(BOX, np.random.default_rng(0)), np.array([0.5, 0.0]), np.array([0.1, 1e-6])
    accepted = []
    for _ in range(3000):
        accepted.append((np.abs(moves.propose(x) - x) < room).all())
        moves.learn(x, accepted=accepted[-1], improved=False)
    first, second, both = np.reshape(accepted[600:], (-1, 3)).mean(axis=0)
    assert [first, second] == pytest.approx([0.4, 0.4], abs=0.05) and both > 0.35


@pytest.mark.parametrize("tabu", [0, 3])
def test_the_tabu_list_refuses_a_recent_state(tabu):
    moves, x = Moves(BOX, np.random.default_rng(0), tabu=tabu), np.array([0.5, 0.0])
    moves.learn(x, accepted=True, improved=False)
    returns = sum((np.abs(moves.propose(x) - x) < 0.25 * BOX.width).all() for _ in range(300))
    assert returns < 3 if tabu else returns > 75
