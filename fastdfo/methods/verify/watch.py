"""Watching a smooth method, and noticing from its points when it has met a kink."""

import math
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import dasum

from fastdfo.methods.compose import Pause
from fastdfo.methods.verify.incumbent import FEW_VARIABLES, Incumbent
from fastdfo.methods.verify.kinks import VISIBLE, crosses_kink
from fastdfo.methods.verify.stints import Stints
from fastdfo.protocol import Steps
from fastdfo.protocol.batches import Array, Batch, Probes

LONGEST_WINDOW = 8
SHRINKAGE = math.log(4.0)
SMOOTH_POWER = 1.5  # rises that fall more slowly than this power of the distance are suspect
PERIOD, PERIOD_FOR_EACH = 200, 3  # evaluations, and more for each variable, between tests without a hint
SNAPSHOTS = 3
TINY_PROBE = 1e-5  # of a variable's magnitude


class Watch:
    """Round a smooth minimum f rises with the square of the distance, and round a kink with the distance.

    So the points that fail to improve give a hint for nothing, and a few evaluations then test it.
    """

    def __init__(self, incumbent: Incumbent, *, may_interrupt: bool) -> None:
        n = incumbent.x.size
        self.start_value, self.is_suspect = incumbent.value, False
        self.stints = Stints(n, incumbent.problem.batch_size, incumbent.value)
        self.misses: deque[Array] = deque(maxlen=2 * n if n <= FEW_VARIABLES else LONGEST_WINDOW)
        self.trail = np.zeros(n)  # each variable's distance from its start, summed over some moments
        self._incumbent, self._may_interrupt = incumbent, may_interrupt
        self._report = incumbent.problem.report
        self._weights = 1 / incumbent.magnitudes()
        self._window = min(n // 2 + 1, LONGEST_WINDOW)
        self._windows: list[tuple[float, float]] = []  # the mean logarithms of the distance and the rise
        self._count, self._log_distance, self._log_rise = 0, 0.0, 0.0
        self._period, self._snapshots = PERIOD + PERIOD_FOR_EACH * n, SNAPSHOTS
        self._evaluations, self._missed_value = 0, math.inf

    def note(self, asked: Any, answer: Any) -> Any:
        """It serves `observe`, and pauses when a stint has ended or it `is_suspect`."""
        incumbent, stints = self._incumbent, self.stints
        if type(asked) is not np.ndarray:
            stints.left -= len(asked)
            self.is_suspect = len(asked) > 0 and self._note_batch(asked, answer)
        else:
            stints.left -= 1
            if answer < incumbent.value:
                incumbent.offer(asked.copy(), answer)
            elif incumbent.value < answer < math.inf:
                self.is_suspect = self._note_miss(asked, answer)
        if self.is_suspect or stints.left <= 0 or (stints.awaits_noise and self._report.get("noise")):
            raise Pause(answer)
        return answer

    def _note_batch(self, batch: Batch, values: Array) -> bool:
        incumbent, lowest, is_suspect = self._incumbent, int(values.argmin()), False
        if isinstance(batch, Probes) and incumbent.x.size > FEW_VARIABLES:
            self._evaluations += len(batch)
            self.trail += np.abs(batch.base - incumbent.problem.x0)
        # The probes of a gradient gain next to nothing, and the method does not move to them.
        is_tiny = isinstance(batch, Probes) and self._are_tiny(batch.take(slice(lowest, lowest + 1)))[0]
        if values[lowest] < incumbent.value and not (is_tiny and incumbent.value < math.inf):
            incumbent.offer(batch.point(lowest), float(values[lowest]))
        if not isinstance(batch, Probes) and incumbent.problem.batch_size > 1:
            for point, value in zip(batch.rows, values.tolist(), strict=True):
                if incumbent.value < value < math.inf:
                    is_suspect |= self._note_miss(point, value)
        return is_suspect

    def _are_tiny(self, probes: Probes) -> NDArray[np.bool_]:
        which = probes.indices
        return np.abs(probes.coordinates - probes.base[which]) * self._weights[which] < TINY_PROBE

    def _note_miss(self, point: Array, value: float) -> bool:
        """Returns whether it is time for a test."""
        move = point - self._incumbent.x
        self.misses.append(move)
        self._missed_value = value
        self._log_distance += math.log(dasum(move * self._weights) + 1e-300)
        self._log_rise += math.log(value - self._incumbent.value)
        self._count += 1
        return self._count == self._window and self._close_window()

    def _close_window(self) -> bool:
        count, windows = self._count, self._windows
        distance, rise = self._log_distance / count, self._log_rise / count
        self._count, self._log_distance, self._log_rise = 0, 0.0, 0.0
        self._evaluations += 2 * count
        if self._snapshots:
            self._snapshots -= 1
            self.trail += abs(self._incumbent.x - self._incumbent.problem.x0)
        is_suspect = False
        for farther, higher in windows:
            if farther - distance > SHRINKAGE:
                is_suspect = higher - rise < SMOOTH_POWER * (farther - distance)
                if not is_suspect:
                    break
        is_suspect = (is_suspect and not self._have_left_bounds()) or self._evaluations > self._period
        if is_suspect:
            windows.clear()
            self._evaluations = 0
        windows.append((distance, rise))
        return is_suspect and self._may_interrupt

    def _have_left_bounds(self) -> bool:
        """Off a bound, a smooth function too rises with the distance."""
        x, problem = self._incumbent.x, self._incumbent.problem
        is_held = (x == problem.lower) | (x == problem.upper)
        return bool(is_held.any() and np.array(self.misses)[-self._window :, is_held].any())

    def finds_kink(self) -> Steps[bool]:
        incumbent, self.is_suspect = self._incumbent, False
        if (given := incumbent.problem.noise) is not None:
            incumbent.noise = given.absolute + given.relative * abs(incumbent.value)
        if self._missed_value - incumbent.value < VISIBLE * incumbent.problem.report.get("noise", 0.0):
            return False  # If that noise is really a kink, the inspection at the end will tell.
        return (yield from crosses_kink(incumbent, self.misses[-1], self._missed_value))
