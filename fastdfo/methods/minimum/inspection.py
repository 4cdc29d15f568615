"""The check of the point at which a smooth method has ended."""

import math
from enum import Enum, auto

import numpy as np

from fastdfo.methods.minimum import kinks
from fastdfo.methods.minimum.saddles import leaves_saddle
from fastdfo.methods.minimum.site import Site, fixed_pattern
from fastdfo.methods.minimum.stairs import leaves_plateau
from fastdfo.methods.minimum.watch import Watch
from fastdfo.protocol import Steps
from fastdfo.protocol.batches import Array, Indices

OUT_OF_PROPORTION = 100.0
WORTH_A_RESTART = 1e-6  # of all that was gained
NO_PRESSURE = 1e-7  # likewise: a bound that the rise over a probe is below does not hold its variable


class Finding(Enum):
    NOTHING = auto()
    KINK = auto()  # x is on one
    MORE = auto()  # for another descent to gain


def inspect(site: Site, watch: Watch) -> Steps[Finding]:
    """Look for a kink, a plateau and a saddle. A smooth minimum costs at most n + 3 evaluations."""
    if site.value == math.inf:
        return Finding.NOTHING
    x, lower, upper = site.x, site.problem.lower, site.problem.upper
    moves = kinks.reach_of(site) * fixed_pattern(x.size)
    is_held = np.minimum(x - lower, upper - x) < np.abs(moves)
    site.noise = 0.0
    rise = yield from kinks.rise_of_bowl(site, moves * ~is_held)
    is_noisy = not rise and bool(site.problem.report.get("noise"))
    if is_noisy:
        if (yield from kinks.is_at_kink_in_noise(site)):
            return Finding.KINK
    elif rise is None and (yield from kinks.crosses_kink(site, moves * ~is_held)):
        return Finding.KINK

    # Each variable alone, and against that line, in case x is on the very edge of a step.
    is_known = watch.is_felt & ~is_held if rise is not None else np.zeros(x.size, bool)
    if x.size == 1 and rise:
        is_known[0] = True
    which = (~is_known).nonzero()[0]
    moves, values = yield from site.probe(
        x, which, (site.inwards(-moves) if is_held.any() else -moves)[which]
    )
    rises, held = values - site.value, is_held[which]
    if not is_noisy and (yield from kinks.is_kinked_corner(site, which[held], moves[held], rises[held])):
        return Finding.KINK
    if rise is None and not is_noisy:
        may_be_edge = ~held & (rises != 0)
    else:
        may_be_edge = ~held & (np.abs(rises) > OUT_OF_PROPORTION * (abs(rise or 0.0) + site.blur()))
    if may_be_edge.any():
        yield from _turn_to_flat_side(site, which, moves, rises, may_be_edge.nonzero()[0])
    if (yield from _takes_lower_probe(site, which, moves, rises)):
        return Finding.MORE
    is_flat = (rises == 0) & (moves != 0)
    if (yield from leaves_plateau(site, which[is_flat], moves[is_flat])):
        return Finding.MORE
    # The edge of a step may have stopped the other variables short.
    is_mixed = rise is None and 0 < np.count_nonzero(is_flat) < x.size
    if is_mixed and site.keep_to_step(which[is_flat], moves[is_flat]):
        return Finding.MORE
    is_held[which[rises < NO_PRESSURE * (site.gain + abs(site.value))]] = False
    is_held[which[moves == 0]] = True
    if not is_noisy and (yield from leaves_saddle(site, ~is_held, watch.trail)):
        return Finding.MORE
    return Finding.NOTHING


def leaves_steps(site: Site) -> Steps[bool]:
    """At a minimum on a kink, some other variables may yet be on a plateau."""
    which, reach = np.arange(site.x.size), kinks.reach_of(site)
    moves, values = yield from site.probe(site.x, np.tile(which, 2), np.append(reach, -reach))
    is_flat = (values == site.value) & (moves != 0)
    which, first = np.unique(np.tile(which, 2)[is_flat], return_index=True)
    return (yield from leaves_plateau(site, which, moves[is_flat][first]))


def _turn_to_flat_side(site: Site, which: Indices, moves: Array, rises: Array, some: Indices) -> Steps[None]:
    """Probe some of the variables the other way too, and keep that probe if it is the lower."""
    turned, values = yield from site.probe(site.x, which[some], -moves[some])
    is_lower = values - site.value < rises[some]
    moves[some[is_lower]], rises[some[is_lower]] = turned[is_lower], values[is_lower] - site.value


def _takes_lower_probe(site: Site, which: Indices, moves: Array, rises: Array) -> Steps[bool]:
    share = max(WORTH_A_RESTART, site.problem.tol)
    if not which.size or not -rises.min() > share * site.gain + 1000 * site.blur():
        return False
    move, k = np.zeros(site.x.size), rises.argmin()
    move[which[k]] = moves[k]
    site.offer(site.clip(site.x + move), site.value + float(rises[k]))
    yield from site.descend_along(move)
    return True
