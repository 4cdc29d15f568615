"""The choice of the point to replace: for a trial point, and in procedure A1."""

import numpy as np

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
        self._pick = problem.pick
        self._step = np.zeros(problem.n)
        self._measures = np.empty(len(region.points))
        self._last_swaps = 0, 0  # the size of M at the last swap, and the swaps made at that size

    def place(self, serial: int, success: bool) -> bool:
        """Step 5: let a point of M replace one of I or J. Returns whether it did."""
        region, best_of, measures = (
            self._region,
            self._pick(kernels.conn_toint.poisedness.best_of),
            self._measures,
        )
        offset = (region.memory.point(serial) - region.centre_point) / region.unit
        self._pick(kernels.conn_toint.poisedness.measure)(
            region.inverse, region.offsets, region.reach, offset, measures
        )
        of_i, of_j = best_of(measures, region.evaluated), best_of(measures, ~region.evaluated)
        gain_i = measures[of_i] if of_i >= 0 else 0.0
        gain_j = measures[of_j] if of_j >= 0 else 0.0
        if max(gain_i, gain_j) <= (0.0 if success else 1.0):
            return False
        region.replace(of_i if gain_i > (GOOD_GAIN if success else 1.0) * gain_j else of_j, serial)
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
        serial, _ = yield from self._region.evaluate(self._step)
        self._region.replace(slot, serial)
        return True

    def _swap_from_memory(self) -> bool:
        """Step 1. In exact arithmetic the swaps cannot cycle; a cap sees to it under rounding."""
        region, memory = self._region, self._region.memory
        count, swaps = self._last_swaps
        swaps = swaps if count == memory.count else 0
        if swaps >= memory.capacity:
            return False
        row, slot = self._pick(kernels.conn_toint.recall.find_swap)(
            memory.points,
            memory.spare,
            memory.newest_row,
            region.centre_point,
            region.unit,
            region.inverse,
            region.offsets,
            region.reach * SLACK,
            GOOD_GAIN,
        )
        if row < 0:
            return False
        region.replace(slot, memory.serial_of(row))
        self._last_swaps = memory.count, swaps + 1
        return True

    def _farthest(self) -> int:
        """Steps 2 and 3: the slot to refill, with its new offset in `_step`; or -1."""
        region = self._region
        for among in (~region.evaluated, region.evaluated):
            slot: int = self._pick(kernels.conn_toint.poisedness.farthest)(
                region.offsets, among, FAR * SLACK * region.reach
            )
            if slot >= 0:
                self._pick(kernels.conn_toint.poisedness.maximize)(
                    region.inverse, region.offsets, region.reach, slot, self._step
                )
                return slot
        return -1

    def _weakest(self) -> int:
        """Steps 4 and 5, likewise."""
        region = self._region
        for among, least in ((~region.evaluated, 1.0), (region.evaluated, GOOD_GAIN / SLACK)):
            slot: int = self._pick(kernels.conn_toint.poisedness.weakest)(
                region.inverse, region.offsets, region.reach, among, least, self._step
            )
            if slot >= 0:
                return slot
        return -1
