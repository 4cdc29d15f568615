"""Telling a kink from curvature and from noise."""

import math

import numpy as np

from fastdfo.methods.estimate.finite_start import CLIFF
from fastdfo.methods.verify.incumbent import Incumbent, fixed_pattern
from fastdfo.protocol import Steps
from fastdfo.protocol.batches import Array, Indices

PARABOLA_ERROR = 0.02  # of the second difference
LONELY = 0.03  # of the largest second difference on a line: less than this is straight
STRAIGHT_LINES, ANY_LINES, MOST_HALVINGS = 3, 5, 8
LEAST_GROWTH, MOST_GROWTH = 0.45, 2.2  # of the jump in slope, over that many lines
VISIBLE = 300.0  # in blurs
SHORT, MOST_SLOPE = 1 / 16, 0.02
REACH, LONGEST_REACH = 1e-4, 0.3  # in sizes
CORNER_DEFECT = 1e-3  # of the rises


def crosses_kink(incumbent: Incumbent, move: Array, ahead: float | None = None) -> Steps[bool]:
    """Whether f has a kink between x - move and x + move. `ahead` is the value at the latter, if known."""
    x, value, lower, upper = incumbent.x, incumbent.value, incumbent.problem.lower, incumbent.problem.upper
    has_room = np.abs(move) <= np.minimum(x - lower, upper - x)
    if move[~has_room].any():
        move, ahead = move * has_room, None
    if not move.any():
        return False
    if ahead is None:
        behind, halfway, ahead = yield from incumbent.along(x, move, [-1.0, 0.5, 1.0])
    else:
        behind, halfway = yield from incumbent.along(x, move, [-1.0, 0.5])
    bow = behind - 2 * value + ahead
    error = halfway - value - (ahead - behind) / 4 - bow / 8
    highest = CLIFF * (incumbent.gain + abs(value)) or math.inf  # The smooth methods take a cliff for a wall.
    if not (
        VISIBLE * incumbent.resolution() < bow < highest and PARABOLA_ERROR * bow < abs(error) < math.inf
    ):
        return False
    (back,) = yield from incumbent.along(x, move, [-0.5])
    return (yield from _closes_in(incumbent, move, [behind, back, value, halfway, ahead]))


def _closes_in(incumbent: Incumbent, move: Array, values: list[float]) -> Steps[bool]:
    """Halve a line of five values again and again, about its sharpest bend.

    The jump in slope there halves each time if f is smooth, doubles at a step or in noise, and stays at a
    kink. A kink also leaves the line straight on one side.
    """
    centre, spacing = 0.0, 0.5
    jumps: list[float] = []
    straight = 0  # how many lines in a row have been so
    for _ in range(MOST_HALVINGS):
        bows = [values[k] - 2 * values[k + 1] + values[k + 2] for k in range(3)]
        least, most, blur = min(bows), max(bows), 8 * incumbent.resolution()
        if not (sum(values) < math.inf and most > 4 * blur and -0.3 * most < least < 0.5 * most):
            return False
        is_straight = max(min(abs(bows[0]), abs(bows[2])), -least) < LONELY * most + blur
        straight = straight + 1 if is_straight else 0
        jumps.append(most / spacing)
        lines = STRAIGHT_LINES if straight >= STRAIGHT_LINES else ANY_LINES
        if len(jumps) >= lines and (growth := jumps[-1] / jumps[-lines]) > LEAST_GROWTH:
            return growth < MOST_GROWTH
        k = bows.index(most)
        centre, spacing = centre + (k - 1) * spacing, spacing / 2
        left, right = yield from incumbent.along(incumbent.x, move, [centre - spacing, centre + spacing])
        values = [values[k], left, values[k + 1], right, values[k + 2]]
    return False


def reach_share(incumbent: Incumbent) -> float:
    """Of each variable's size: a short move, but longer than the error that `tol` allows."""
    return min(max(REACH, 100 * incumbent.problem.tol), LONGEST_REACH)


def is_parabola(incumbent: Incumbent, move: Array, slope: float, size: float) -> Steps[bool]:
    """Whether f leaves that slope along `move` with the square of the distance. `size` is a usual rise."""
    if not move.any():
        return True
    near, far = yield from incumbent.along(incumbent.x, move, [SHORT, 1.0])
    rise, short_rise = far - incumbent.value - slope, near - incumbent.value - SHORT * slope
    allowed = (
        MOST_SLOPE * SHORT * (abs(rise) + 0.01 * size) + 10 * math.sqrt(move.size) * incumbent.resolution()
    )
    return bool(abs(short_rise - SHORT * SHORT * rise) < allowed) or far + near == math.inf


def is_at_kink_in_noise(incumbent: Incumbent) -> Steps[bool]:
    """A kink can pass for noise. Look on the shortest line that rises by more than the true noise."""
    x, sizes, lower, upper = incumbent.x, incumbent.sizes(), incumbent.problem.lower, incumbent.problem.upper
    pattern, room = fixed_pattern(x.size), np.minimum(x - lower, upper - x)
    for reach in (REACH, 1e-3, 1e-2, 0.1, 1.0):
        move = np.where(room > REACH * sizes, np.clip(reach * sizes * pattern, -room, room), 0.0)
        if not move.any():
            break
        ahead = yield x + move
        if not abs(ahead - incumbent.value) < 3 * VISIBLE * incumbent.resolution():
            return (yield from crosses_kink(incumbent, move, ahead))
    return False


def is_kinked_corner(incumbent: Incumbent, which: Indices, moves: Array, rises: Array) -> Steps[bool]:
    """Whether variables that can each move only one way, with those rises, rise by less together."""
    if which.size < 2 or not rises.max() < math.inf:
        return False
    move = np.zeros(incumbent.x.size)
    move[which] = moves
    least = CORNER_DEFECT * np.abs(rises).sum() + 10 * which.size * incumbent.resolution()
    (joint,) = yield from incumbent.along(incumbent.x, move, [1.0])
    defect = rises.sum() - (joint - incumbent.value)
    if not defect > least:
        return False
    # Curvature that couples them would have a defect too, but one that vanishes with the move's square.
    (near,) = yield from incumbent.along(incumbent.x, move, [SHORT])
    return bool(abs((near - incumbent.value) / SHORT - (joint - incumbent.value)) < 0.1 * defect)
