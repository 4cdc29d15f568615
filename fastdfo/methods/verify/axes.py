"""Finding kinks that lie across one axis each, as those of an L1 penalty do."""

import math
from typing import NamedTuple

import numpy as np

from fastdfo.methods.verify.incumbent import Incumbent, random_pattern
from fastdfo.protocol import Steps
from fastdfo.protocol.batches import Array, Indices

MOST_CUTS = 8
SMOOTH_SHARE = 0.25  # f is smooth between two slopes if that in the middle is at least this far from each
SHIFT = 1e-4  # in sizes


class Found(NamedTuple):
    which: Indices  # the variables that have a kink of their own
    places: Array
    slanted: int  # how many others met a kink that moves with the rest


def find_kinks(
    incumbent: Incumbent, which: Indices, slopes: Array, reaches: Array, spacings: Array, guess: float
) -> Steps[Found]:
    """Look downhill along those axes, each as far as its reach, for a kink that turns the slope uphill.

    Two tangents meet near a kink between them, and the tangent there replaces one of them. `guess` is tried
    first.
    """
    x, lower, upper = incumbent.x[which], incumbent.problem.lower[which], incumbent.problem.upper[which]
    reaches = np.maximum(reaches, 10 * spacings)
    far = np.clip(x - np.copysign(reaches, slopes), lower + 2 * spacings, upper - 2 * spacings)
    value, beside = yield from _values_at(incumbent, incumbent.x, which, far, np.outer([0, 1], spacings))
    near_end = np.array([x, np.full(x.size, incumbent.value), slopes])
    far_end = np.array([far, value, (beside - value) / spacings])
    # The rows of an end are its place, its value and its slope.
    left, right = np.where(slopes < 0, near_end, far_end), np.where(slopes < 0, far_end, near_end)
    active = np.flatnonzero((left[2] < 0) & (right[2] > 0) & (right[2] < math.inf) & (left[0] < right[0]))
    places, jumps = np.full((2, which.size), math.nan)
    for cut in range(MOST_CUTS):
        if not active.size:
            break
        (a, f_a, g_a), (b, f_b, g_b), h = left[:, active], right[:, active], spacings[active]
        middle = np.clip(a + (f_b - f_a - g_b * (b - a)) / (g_a - g_b), a, b)
        is_guess = (a < guess) & (guess < b) & (cut == 0)
        middle[is_guess] = guess
        low, value, high = yield from _values_at(
            incumbent, incumbent.x, which[active], middle, np.outer([-1, 0, 1], h)
        )
        jump, slope = (high - 2 * value + low) / h, (high - low) / (2 * h)
        is_kink = (jump > 0.2 * (g_b - g_a)) & (jump * h > 100 * incumbent.resolution())
        places[active[is_kink]], jumps[active[is_kink]] = middle[is_kink], jump[is_kink]
        share = (slope - g_a) / (g_b - g_a)
        for end, is_replaced in ((left, share < 0.5), (right, share >= 0.5)):
            end[:, active[is_replaced]] = np.array([middle, value, slope])[:, is_replaced]
        active = active[
            ~is_kink & np.isfinite(share) & (is_guess | (np.abs(share - 0.5) > 0.5 - SMOOTH_SHARE))
        ]
    found = np.isfinite(places)
    return (yield from _confirm(incumbent, which[found], places[found], jumps[found], spacings[found], guess))


def _confirm(
    incumbent: Incumbent, which: Indices, places: Array, jumps: Array, spacings: Array, guess: float
) -> Steps[Found]:
    """Keep the kinks that stay where they are when all other variables move, and place them exactly."""
    base = incumbent.x + incumbent.inwards(SHIFT * incumbent.sizes() * random_pattern(incumbent.problem))
    outer_low, low, high, outer_high = yield from _values_at(
        incumbent, base, which, places, np.outer([-2, -1, 1, 2], spacings)
    )
    falling, rising = low - outer_low, outer_high - high
    stays = rising - falling > 0.5 * jumps * spacings
    places = places + spacings * (low - high + falling + rising) / (rising - falling)
    places[np.abs(places - guess) < 0.1 * spacings] = guess
    stays &= (incumbent.problem.lower[which] < places) & (places < incumbent.problem.upper[which])
    return Found(which[stays], places[stays], int(np.count_nonzero(~stays)))


def _values_at(
    incumbent: Incumbent, base: Array, which: Indices, places: Array, offsets: Array
) -> Steps[Array]:
    """The values with each variable alone at its place plus each row of offsets."""
    moves = places + offsets - base[which]
    _, values = yield from incumbent.probe(base, np.tile(which, len(offsets)), moves.ravel())
    return values.reshape(offsets.shape)
