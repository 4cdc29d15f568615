"""The choice of the point to replace: for a trial point, and in procedure A1."""

import numpy as np

from fastdfo.methods.conn_toint.memory import Point
from fastdfo.methods.conn_toint.region import Region
from fastdfo.protocol import Problem, Steps, kernels

# Points lie at exactly Δ, and at 2Δ once it is halved. This slack settles such ties, not rounding.
SLACK = 1 + 1e-6
GOOD_GAIN = 2.0  # the S that is worth the loss of an evaluated point
FAR = 2.0  # in radii


class Geometry:
    """Keeps the points of a region well poised."""

    def __init__(self, problem: Problem, region: Region) -> None:
        self._region = region
        self._inverse, self._offsets = region.interpolation.inverse, region.interpolation.offsets
        pick, poisedness = problem.pick, kernels.conn_toint.poisedness
        self._find_farthest, self._find_weakest = pick(poisedness.farthest), pick(poisedness.weakest)
        self._maximize, self._nearby = pick(poisedness.maximize), pick(kernels.conn_toint.recall.nearby)
        self._step, self._serials = np.zeros(problem.n), np.empty(region.memory.capacity, dtype=np.intp)
        self._last_swaps = 0, 0  # the size of M at the last swap, and the swaps made at that size

    def place(self, point: Point, success: bool) -> bool:
        """Step 5: let a point of M replace one of I or J. Returns whether it did."""
        region = self._region
        of_i, gain_i, of_j, gain_j = region.interpolation.rate(point[1], region.reach)
        least, handicap = (0.0, GOOD_GAIN) if success else (1.0, 1.0)
        if gain_i <= least and gain_j <= least:
            return False
        region.replace(of_i if gain_i > handicap * gain_j else of_j, point)
        return True

    def improve(self) -> Steps[bool]:
        """Procedure A1. Returns False if it fails: then only a smaller radius can improve the model."""
        if self._swap_from_memory():
            return True
        slot = self._farthest()
        if slot < 0:
            slot = self._weakest()
        if slot < 0:
            return False
        region = self._region
        x = region.centre_point + region.unit * self._step
        self._replace(slot, region.memory.add(x, (yield x)))
        return True

    def _replace(self, slot: int, point: Point) -> None:
        self._region.interpolation.rate(point[1], self._region.reach)
        self._region.replace(slot, point)

    def _swap_from_memory(self) -> bool:
        """Step 1. In exact arithmetic the swaps cannot cycle; a cap sees to it under rounding."""
        region, memory = self._region, self._region.memory
        count, swaps = self._last_swaps
        swaps = swaps if count == memory.count else 0
        if swaps >= memory.capacity:
            return False
        centre, reach = region.centre_point, region.reach * SLACK
        near = self._nearby(
            memory.points, memory.spare, memory.count, centre, region.unit, reach, self._serials
        )
        if not near:
            return False
        serials = self._serials[:near].tolist()
        gains = region.interpolation.rate_again(memory.points, serials, reach)
        good = gains.max(axis=1) >= GOOD_GAIN
        newest = good.argmax()
        if not good[newest]:
            return False
        self._replace(int(gains[newest].argmax()), memory.point(serials[newest]))
        self._last_swaps = memory.count, swaps + 1
        return True

    def _farthest(self) -> int:
        """Steps 2 and 3: the slot to refill, with its new offset in `_step`; or -1."""
        region = self._region
        for among in (~region.evaluated, region.evaluated):
            slot = self._find_farthest(self._offsets, among, FAR * SLACK * region.reach)
            if slot >= 0:
                self._maximize(self._inverse, self._offsets, region.reach, slot, self._step)
                return slot
        return -1

    def _weakest(self) -> int:
        """Steps 4 and 5, likewise."""
        region = self._region
        for among, least in ((~region.evaluated, 1.0), (region.evaluated, GOOD_GAIN / SLACK)):
            slot = self._find_weakest(self._inverse, self._offsets, region.reach, among, least, self._step)
            if slot >= 0:
                return slot
        return -1
