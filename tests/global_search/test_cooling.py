import numpy as np
import pytest

from fastdfo.methods.global_search.cooling import SCHEDULES, read_cooling


def temperatures(schedule, stages, first=None, last=None, reheat=None, energies=(), capacity=lambda t: 1.0):
    steps = read_cooling(schedule, stages, first, last, reheat).temperatures(list(energies))
    found = [next(steps)]
    with pytest.raises(StopIteration):
        while True:
            found.append(steps.send(capacity(found[-1])))
    return found


def test_exponential():
    assert temperatures("exponential", 4, 8, 1) == pytest.approx([8, 4, 2, 1])


def test_linear():
    assert temperatures("linear", 5, 8, 0.1) == pytest.approx([8, 6, 4, 2, 0.1])


def test_reheating():
    assert temperatures("reheating", 8, 8, 1, 3) == pytest.approx([8, 4, 2, 1, 3, 1, 3, 1])


def test_adaptive_is_exponential_in_a_bowl_and_lingers_where_the_heat_capacity_is_large():
    assert temperatures("adaptive", 4, 8, 1) == pytest.approx([8, 4, 2, 1])
    found = np.array(temperatures("adaptive", 40, 1e4, 1e-4, capacity=lambda t: 9.0 if 1 < t < 100 else 0.1))
    falls = -np.diff(np.log(found))
    assert falls[(found[:-1] > 1) & (found[:-1] < 100)].max() < falls[0] / 3


@pytest.mark.parametrize("schedule", SCHEDULES)
def test_a_schedule_runs_from_ten_times_the_largest_change_to_below_the_smallest(schedule):
    found = temperatures(schedule, 12, energies=[0, 1, -6, -4])
    assert len(found) == 12 and (found[0], found[-1]) == pytest.approx((70, 1e-3))


def test_a_penalty_sets_no_temperature():
    assert temperatures("linear", 2, energies=[0, 1, 3, 1e300, 1e300, 2])[0] == 20


@pytest.mark.parametrize("given", [{"first": 1e-9}, {"last": 1e9}, {"reheat": 1e9}, {"reheat": 1e-9}])
def test_the_other_temperatures_make_room_for_one_that_is_given(given):
    found = temperatures("reheating", 8, energies=[0, 1], **given)
    assert found[0] > found[4] > found[-1] > 0
