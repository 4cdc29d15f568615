"""The check of the point at which a smooth method has ended."""

import math
from enum import Enum, auto

import numpy as np

from fastdfo.methods.verify import kinks
from fastdfo.methods.verify.incumbent import Incumbent, fixed_pattern
from fastdfo.methods.verify.saddles import leaves_saddle
from fastdfo.methods.verify.stairs import leaves_plateau
from fastdfo.methods.verify.watch import Watch
from fastdfo.protocol import Steps
from fastdfo.protocol.batches import Array, Indices

OUT_OF_PROPORTION = 100.0
WORTH_A_RESTART = 1e-6  # of all that was gained
NO_PRESSURE = 1e-7  # likewise: a bound that the rise over a probe is below does not hold its variable


class Finding(Enum):
    NOTHING = auto()
    KINK = auto()  # x is on one
    MORE = auto()  # for another descent to gain


def inspect(incumbent: Incumbent, watch: Watch) -> Steps[Finding]:
    """Look for a kink, a plateau and a saddle. A smooth minimum costs at most n + 3 evaluations."""
    if incumbent.value == math.inf:
        return Finding.NOTHING
    x, lower, upper = incumbent.x, incumbent.problem.lower, incumbent.problem.upper
    moves = kinks.reach_of(incumbent) * fixed_pattern(x.size)
    is_held = np.minimum(x - lower, upper - x) < np.abs(moves)
    incumbent.noise = 0.0
    rise = yield from kinks.rise_of_bowl(incumbent, moves * ~is_held)
    is_noisy = not rise and bool(incumbent.problem.report.get("noise"))
    if is_noisy:
        if (yield from kinks.is_at_kink_in_noise(incumbent)):
            return Finding.KINK
    elif rise is None and (yield from kinks.crosses_kink(incumbent, moves * ~is_held)):
        return Finding.KINK

    # Each variable alone, and against that line, in case x is on the very edge of a step.
    is_known = watch.is_felt & ~is_held if rise is not None else np.zeros(x.size, bool)
    if x.size == 1 and rise:
        is_known[0] = True
    which = (~is_known).nonzero()[0]
    moves, values = yield from incumbent.probe(
        x, which, (incumbent.inwards(-moves) if is_held.any() else -moves)[which]
    )
    rises, held = values - incumbent.value, is_held[which]
    if not is_noisy and (yield from kinks.is_kinked_corner(incumbent, which[held], moves[held], rises[held])):
        return Finding.KINK
    if rise is None and not is_noisy:
        may_be_edge = ~held & (rises != 0)
    else:
        may_be_edge = ~held & (
            np.abs(rises) > OUT_OF_PROPORTION * (abs(rise or 0.0) + incumbent.resolution())
        )
    if may_be_edge.any():
        yield from _turn_to_flat_side(incumbent, which, moves, rises, may_be_edge.nonzero()[0])
    if (yield from _takes_lower_probe(incumbent, which, moves, rises)):
        return Finding.MORE
    is_flat = (rises == 0) & (moves != 0)
    if (yield from leaves_plateau(incumbent, which[is_flat], moves[is_flat])):
        return Finding.MORE
    # The edge of a step may have stopped the other variables short.
    is_mixed = rise is None and 0 < np.count_nonzero(is_flat) < x.size
    if is_mixed and incumbent.keep_to_step(which[is_flat], moves[is_flat]):
        return Finding.MORE
    is_held[which[rises < NO_PRESSURE * (incumbent.gain + abs(incumbent.value))]] = False
    is_held[which[moves == 0]] = True
    if not is_noisy and (yield from leaves_saddle(incumbent, ~is_held, watch.trail)):
        return Finding.MORE
    return Finding.NOTHING


def leaves_steps(incumbent: Incumbent) -> Steps[bool]:
    """At a minimum on a kink, some other variables may yet be on a plateau."""
    which, reach = np.arange(incumbent.x.size), kinks.reach_of(incumbent)
    moves, values = yield from incumbent.probe(incumbent.x, np.tile(which, 2), np.append(reach, -reach))
    is_flat = (values == incumbent.value) & (moves != 0)
    which, first = np.unique(np.tile(which, 2)[is_flat], return_index=True)
    return (yield from leaves_plateau(incumbent, which, moves[is_flat][first]))


def _turn_to_flat_side(
    incumbent: Incumbent, which: Indices, moves: Array, rises: Array, some: Indices
) -> Steps[None]:
    """Probe some of the variables the other way too, and keep that probe if it is the lower."""
    turned, values = yield from incumbent.probe(incumbent.x, which[some], -moves[some])
    is_lower = values - incumbent.value < rises[some]
    moves[some[is_lower]], rises[some[is_lower]] = turned[is_lower], values[is_lower] - incumbent.value


def _takes_lower_probe(incumbent: Incumbent, which: Indices, moves: Array, rises: Array) -> Steps[bool]:
    share = max(WORTH_A_RESTART, incumbent.problem.tol)
    if not which.size or not -rises.min() > share * incumbent.gain + 1000 * incumbent.resolution():
        return False
    move, k = np.zeros(incumbent.x.size), rises.argmin()
    move[which[k]] = moves[k]
    incumbent.offer(incumbent.clip(incumbent.x + move), incumbent.value + float(rises[k]))
    yield from incumbent.descend_along(move)
    return True
