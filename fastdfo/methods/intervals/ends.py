"""One end of an interval: where the root of the profile's rise, which is nearly straight, reaches 1."""

import math
from typing import NamedTuple

import numpy as np

from fastdfo.methods.intervals.profile import Profiles
from fastdfo.protocol import Problem, Steps
from fastdfo.protocol.batches import Array

ACCURACY = 0.005  # of the distance to the end
GROWTH = 4.0
FIRST_REACH, FAR = 3.0, 30.0  # in sizes of the variable
UNRESOLVED = 1e-7  # likewise: the fit itself is no closer, so the linear answer stands
MOST_POINTS = 40


class Mark(NamedTuple):
    distance: float
    root: float  # of the rise in the cost, over that which ends the interval; inf where there is no fit
    x: Array


def find_end(problem: Problem, profiles: Profiles, i: int, sign: int) -> Steps[float]:
    """The value of variable i at that end: its bound if that comes first, which may be infinite."""
    centre, size, bound = problem.x0[i], profiles.sizes[i], (problem.upper if sign > 0 else problem.lower)[i]
    room, (distance, tangent) = abs(bound - centre), profiles.linear_end(i)
    if room == 0 or profiles.rise == math.inf:
        return bound
    if distance <= UNRESOLVED * size:
        return centre + sign * distance if distance < room else bound
    marks, beyond = [Mark(0.0, 0.0, problem.x0)], math.inf
    inside, distance, level_steps = marks[0], min(distance, FIRST_REACH * size), 0
    for _ in range(MOST_POINTS):
        distance = min(distance, room)
        guesses = [_guess(marks, distance, sign * tangent), inside.x.copy()]
        for guess in guesses:
            guess[i] = bound if distance == room else centre + sign * distance
        x, cost = yield from profiles.at(i, guesses)
        mark = Mark(distance, math.sqrt(max(cost - profiles.least, 0.0) / profiles.rise), x)
        marks.append(mark)
        if mark.root > 1:
            beyond = distance
        elif distance == room:
            return bound
        else:
            level_steps = level_steps + 1 if _is_level(inside, mark) else 0
            inside = mark
        if level_steps >= 2 and distance >= FAR * size and beyond == math.inf:
            if room == math.inf:
                return bound
            distance = room
            continue
        aim = _secant(marks)
        if (
            inside.distance <= aim <= beyond
            and abs(aim - distance) <= ACCURACY * distance
            and abs(mark.root - 1) < 0.1
        ):
            return centre + sign * aim if aim < room else bound
        if beyond - inside.distance <= ACCURACY * inside.distance:
            break
        if beyond == math.inf:
            distance = min(aim, GROWTH * distance) if aim > distance else GROWTH * distance
        else:
            is_useful = inside.distance < aim < beyond and (len(marks) < 6 or len(marks) % 2)
            distance = aim if is_useful else (inside.distance + beyond) / 2
    return bound if beyond == math.inf else centre + sign * (inside.distance + beyond) / 2


def _is_level(near: Mark, far: Mark) -> bool:
    """Whether the profile has stopped rising, as it does where the data leave a parameter open."""
    return far.root - near.root < 0.05 * (1 - far.root) and far.root < 1.5 * near.root + 1e-3


def _secant(marks: list[Mark]) -> float:
    """Where the line through the two marks nearest to the end reaches it; NaN if it does not rise."""
    one, other = sorted(marks, key=lambda mark: abs(mark.root - 1))[:2]
    slope = (other.root - one.root) / ((other.distance - one.distance) or math.nan)
    return one.distance + (1 - one.root) / slope if 0 < slope < math.inf else math.nan


def _guess(marks: list[Mark], distance: float, tangent: Array) -> Array:
    """The point of the profile at that distance, from the nearest two known or the tangent at the fit."""
    known = sorted((m for m in marks if m.root < math.inf), key=lambda mark: abs(mark.distance - distance))
    if len(known) > 1 and known[0].distance != known[1].distance:
        tangent = (known[1].x - known[0].x) / (known[1].distance - known[0].distance)
    return np.asarray(known[0].x + (distance - known[0].distance) * tangent)
