"""Procedure A1 and step 5, on sets in one variable whose measures can be worked out by hand."""

import numpy as np
import pytest

from fastdfo.methods.conn_toint.geometry import Geometry
from fastdfo.methods.conn_toint.memory import Memory
from fastdfo.methods.conn_toint.region import Region
from fastdfo.protocol import BACKENDS, Domain, Problem


@pytest.fixture(params=BACKENDS)
def build(request):
    def build(evaluated=(), placeholders=(), spare=()):
        """A region of radius 1 about 0."""
        x0, far = np.zeros(1), np.full(1, np.inf)
        problem = Problem(x0, Domain(-far, far), 1e-8, np.random.default_rng(0), backend=request.param)
        region = Region(problem, 1.0)
        region.points[:, 0] = [0, *evaluated, *placeholders]
        for slot in range(1 + len(evaluated)):
            region.admit(slot, 0.0)
        for x in spare:
            region.memory.add(np.array([x], float), 0.0)
        region.factor()
        return region, Geometry(problem, region)

    return build


def contents(region):
    """I without the centre, and J."""
    x = region.points[:, 0].round(9)
    return sorted(x[region.evaluated & (x != 0)]), sorted(x[~region.evaluated])


@pytest.mark.parametrize(
    ("before", "asked", "after"),
    [
        pytest.param(([1, 4], [], [-1]), [], ([-1, 1], []), id="1: a remembered point"),
        pytest.param(([1], [4], [-1]), [], ([-1, 1], []), id="1: it may fill a placeholder"),
        pytest.param(([1, 4], [], [-1.5]), [-1], ([-1, 1], []), id="1: not from beyond the radius"),
        pytest.param(([9], [3]), [-1], ([-1, 9], []), id="2: a far placeholder comes first"),
        pytest.param(([3, 9], []), [-1], ([-1, 3], []), id="3: the farthest point"),
        pytest.param(([1], [-0.9]), [-1], ([-1, 1], []), id="4: a placeholder with S above 1"),
        pytest.param(([1, -0.3], []), [-1], ([-1, 1], []), id="5: a point with S of 2 or more"),
        pytest.param(([1, -0.9], []), [], None, id="6: failure"),
        pytest.param(([2, -2], []), [], None, id="6: exactly two radii is not far"),
    ],
)
def test_the_first_step_of_a1_that_applies_ends_it(build, before, asked, after):
    region, geometry = build(*before)
    unchanged, steps, seen = contents(region), geometry.improve(), []
    with pytest.raises(StopIteration) as end:
        seen.append(next(steps)[0])
        steps.send(1.0)
    assert seen == pytest.approx(asked)
    assert end.value.value is (after is not None)
    assert contents(region) == (after or unchanged)


@pytest.mark.parametrize(
    ("x", "success", "after"),
    [
        # With I = {0, 1} and J = {-1}, S_I = |x(x + 1)|/2 and S_J = |x(x - 1)|/2.
        (0.5, True, ([0.5], [-1])),
        (0.25, True, ([0.25, 1], [])),
        (4, True, ([1, 4], [])),
        (4, False, ([4], [-1])),
        (-2, False, ([-2, 1], [])),
        (0.5, False, None),
    ],
)
def test_a_trial_point_takes_the_place_that_step_5_gives_it(build, x, success, after):
    region, geometry = build([1], [-1])
    assert geometry.place(region.memory.add(np.array([x], float), 0.0), success) is (after is not None)
    assert contents(region) == (after or ([1], [-1]))


def test_a_dropped_point_is_spare_again(build):
    region, geometry = build([1, 4], [], [-1])
    list(geometry.improve())
    assert region.memory.points[region.memory.spare].tolist() == [[4]]


def test_a_set_that_is_no_longer_poised_starts_afresh_about_its_centre(build):
    region, _ = build([1, -1], [], [1])
    with np.errstate(all="ignore"):
        region.interpolation.rate(np.ones(1), 1.0)
        region.replace(2, region.memory.point(3))
    assert region.poised
    assert region.evaluated.tolist() == [True, False, False]
    assert region.centre_point == 0
    assert region.memory.spare.sum() == 3


def test_the_memory_keeps_only_its_latest_points():
    memory = Memory(3, 1, slots=1)
    memory.seat(0, memory.add(np.zeros(1), 0)[0])
    serials = [memory.add(np.array([x]), x)[0] for x in range(1, 5)]
    assert sorted(memory.values) == [2, 3, 4]
    assert [memory.point(serial)[2] for serial in serials[1:]] == [2, 3, 4]
    memory.seat(0, 3)  # point 0 leaves I, but its row now holds point 3
    assert sorted(memory.values[memory.spare]) == [2, 4]
