"""The cutting-plane model: the highest of the tangent planes at some points."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from fastdfo.methods.verify.incumbent import Incumbent
from fastdfo.methods.verify.metric import MOST_FOR_A_MATRIX, Metric
from fastdfo.protocol.batches import Array

MOST_CUTS, MOST_CUTS_WITHOUT_A_MATRIX = 150, 12
OVERHANG = 0.3  # a plane that passes above f at x, as f curves down, is put this share as far below
MOST_PASSES, MOST_NEW_BOUNDS = 4, 40


class Cut(NamedTuple):
    x: Array
    value: float
    gradient: Array
    steepness: float  # the most that f changes over any variable's size


class Proposal(NamedTuple):
    u: Array
    step: Array
    promise: float  # the model's decrease


class Bundle:
    """The latest cuts. At a kink they hold the slopes of its several sides."""

    def __init__(self, incumbent: Incumbent) -> None:
        n = incumbent.x.size
        most = min(2 * n + 2, MOST_CUTS) if n <= MOST_FOR_A_MATRIX else MOST_CUTS_WITHOUT_A_MATRIX
        self.cuts: deque[Cut] = deque(maxlen=most)
        self._incumbent = incumbent

    def keep_within(self, distances: Array) -> bool:
        """Drop the cuts that are farther from the incumbent. Returns whether any is left."""
        near = [cut for cut in self.cuts if (np.abs(cut.x - self._incumbent.x) <= distances).all()]
        self.cuts.clear()
        self.cuts.extend(near)
        return bool(near)

    def gentlest_slope(self) -> float:
        """The least steepness, other than zero."""
        return min((cut.steepness for cut in self.cuts if cut.steepness), default=math.inf)

    def propose(self, metric: Metric) -> Proposal:
        """The step J u that minimises the model plus ‖u‖²/2. Bounds join in as steps break them."""
        x, lower, upper = self._incumbent.x, self._incumbent.problem.lower, self._incumbent.problem.upper
        points, values, gradients, _ = map(np.array, zip(*self.cuts, strict=True))
        gaps = self._incumbent.value - values - ((x - points) * gradients).sum(axis=1)
        gaps = np.maximum(gaps, -OVERHANG * gaps)
        slopes, normals, rooms = metric.slopes(gradients), np.empty((0, x.size)), np.empty(0)
        is_held = np.zeros(x.size, bool)
        for _ in range(MOST_PASSES):
            u, promise = _minimize_highest_plane(slopes, gaps, normals, rooms)
            step = metric.step(u)
            outside = np.flatnonzero(((x + step < lower) | (x + step > upper)) & ~is_held)
            if not outside.size:
                break
            outside = outside if metric.is_dense else outside[:MOST_NEW_BOUNDS]
            is_held[outside], signs = True, np.sign(step[outside])
            axes = np.zeros((outside.size, x.size))
            axes[np.arange(outside.size), outside] = signs
            normals = np.vstack([normals, metric.slopes(axes)])
            rooms = np.append(rooms, np.where(signs > 0, (upper - x)[outside], (x - lower)[outside]))
        return Proposal(u, step, promise)


def _minimize_highest_plane(slopes: Array, gaps: Array, normals: Array, rooms: Array) -> tuple[Array, float]:
    """Minimise t + ‖u‖²/2 where slopes·u - gaps ≤ t and normals·u ≤ rooms. Returns u and -t.

    A faint term in t² makes this a problem of least distance, whose dual is one of non-negative least squares
    (Lawson and Hanson, 1974). That term is faint only if its unit is above -t, and rounding needs it near.
    """
    unit = 10 * float(((slopes * slopes).sum(axis=1) + gaps).min())
    rows, limits = np.vstack([slopes, normals]), np.append(gaps, rooms)
    is_cut = np.append(np.ones(gaps.size), np.zeros(rooms.size))
    if not 0 < unit < math.inf:
        return np.zeros(rows.shape[1]), 0.0
    columns = np.vstack([-rows.T / math.sqrt(unit), is_cut, is_cut - limits / unit])
    norms = np.sqrt((columns * columns).sum(axis=0)) + 1e-300
    aim = np.zeros(len(columns))
    aim[-1] = 1.0
    try:
        weights = nnls(columns / norms, aim, maxiter=20 * norms.size)[0] / norms
    except (RuntimeError, ValueError, np.linalg.LinAlgError):  # it cycled, or a plane overflowed
        return np.zeros(rows.shape[1]), math.nan
    weights /= weights @ is_cut
    u = -weights @ rows
    return u, float(u @ u + weights @ limits)
