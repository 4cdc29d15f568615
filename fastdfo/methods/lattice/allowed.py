"""The points that may be asked for: whole where they must be, and within the box and linear constraints."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from fastdfo.methods.domain.slice import moved_inside
from fastdfo.protocol import Domain, Problem
from fastdfo.protocol.batches import Array, Mask

MOST_NODES = 10_000  # of the branch and bound that finds a point within the linear constraints


def whole_of(domain: Domain) -> Mask:
    return np.zeros(domain.lower.size, bool) if domain.whole is None else domain.whole


def unordered_of(domain: Domain) -> Mask:
    return np.zeros(domain.lower.size, bool) if domain.unordered is None else domain.unordered


def placed(problem: Problem, x: Array, units: Array) -> Array | None:
    """x, with its real variables moved the least way into the domain. None if they cannot get there."""
    return moved_inside(problem, x, units, ~whole_of(problem.domain))


def nearest(problem: Problem, x: Array, units: Array, held: int | None = None) -> Array | None:
    """The allowed point whose whole numbers are the fewest steps from x's. Variable `held` may not move."""
    domain, whole, n = problem.domain, whole_of(problem.domain), x.size
    x = np.where(whole, x.round(), x).clip(domain.lower, domain.upper)
    if (point := placed(problem, x, units)) is not None or not whole.any():
        return point
    # The move is the difference of two parts, each at least 0.
    matrix, limits = domain.rows
    scales, room = np.where(whole, 1.0, units), np.concatenate([domain.upper - x, x - domain.lower])
    if held is not None:
        room[[held, n + held]] = 0.0
    lengths = np.abs(matrix * scales).max(axis=1)
    lengths[lengths == 0] = 1.0
    rows = matrix * scales / lengths[:, None]
    found = milp(
        np.tile(np.where(whole, 1.0, 1e-3), 2),
        integrality=np.tile(whole, 2),
        bounds=Bounds(0.0, room / np.tile(scales, 2)),
        constraints=LinearConstraint(np.hstack([rows, -rows]), *((limits - matrix @ x) / lengths)),
        options={"node_limit": MOST_NODES},
    )
    if found.x is None:
        return None
    return placed(problem, np.where(whole, x + (found.x[:n] - found.x[n:]).round(), x), units)


def other_choices(domain: Domain, x: Array, i: int) -> list[Array]:
    """x, with each other value of one choice without order."""
    values = np.arange(domain.lower[i], domain.upper[i] + 1)
    return [np.where(np.arange(x.size) == i, value, x) for value in values[values != x[i]]]


def neighbours(problem: Problem, x: Array, units: Array) -> list[Array]:
    """The points with one ordered whole number a step up or down.

    Where the linear constraints bar that, a second one takes a step too, in each way that they allow; or
    failing that, the others take the fewest steps that will do.
    """
    domain, found = problem.domain, {}
    ordered = np.flatnonzero(whole_of(domain) & ~unordered_of(domain)).tolist()

    def steps_from(point: Array, which: list[int]) -> Iterator[tuple[int, Array]]:
        for i, sign in itertools.product(which, (1.0, -1.0)):
            if domain.lower[i] <= point[i] + sign <= domain.upper[i]:
                yield i, point + sign * (np.arange(x.size) == i)

    for i, moved in steps_from(x, ordered):
        points = [placed(problem, moved, units)]
        if points[0] is None:
            seconds = steps_from(moved, [j for j in ordered if j != i])
            points = [point for _, both in seconds if (point := placed(problem, both, units)) is not None]
        for point in points or [nearest(problem, moved, units, held=i)]:
            if point is not None:
                found[(point[ordered] + 0.0).tobytes()] = point
    return list(found.values())
