"""The tests of the point at which a descent has ended."""

from collections.abc import Iterable
from enum import Enum, auto
from typing import Protocol

import numpy as np

from fastdfo.methods.verify import kinks
from fastdfo.methods.verify.edges import are_own_limits, follow_edge
from fastdfo.methods.verify.incumbent import Incumbent, fixed_pattern
from fastdfo.methods.verify.newton import FARTHEST, diagonal_step, search_along
from fastdfo.methods.verify.saddles import leaves_saddle
from fastdfo.methods.verify.stairs import leaves_plateau, returns_to_start
from fastdfo.methods.verify.survey import CLEAR, RESIZE, Survey, longest_lengths
from fastdfo.protocol import Steps
from fastdfo.protocol.batches import Array, Probes
from fastdfo.protocol.evaluation import ROUNDING

Step = tuple[Array, Array]  # the slopes of f, and a step, both in the survey's lengths

MOST_TURNS = 5
ACCURACY, VANISHED = 100.0, 1e-10  # times `tol`; of f's scale
CULPRIT = 0.01  # of the largest rise: the probes that may have been too long
NO_PRESSURE = 1e-7  # of all that was gained: a bound that the rise over a probe is below holds nothing
FIRST_IN_NOISE = 0.01  # in sizes


class Finding(Enum):
    NOTHING = auto()
    MORE = auto()  # for another descent to gain
    AGAIN = auto()  # x has moved to an edge, which a descent would only crawl along
    KINK = auto()  # x is on one
    EDGE = auto()  # x is a minimum on the edge of where f fails or jumps
    BLOCKED = auto()  # x is on such an edge, which could not be followed


class Subject(Protocol):
    """What the kinds of problem do differently."""

    def probe(self, probes: Probes) -> Steps[tuple[Array, Array | None]]: ...

    def length_factors(self, survey: Survey) -> Array: ...

    def linearise(self, survey: Survey) -> Steps[tuple[Array, Array] | None]:
        """Learn from the survey. Returns f's slopes and a step, if it knows one better than diagonal."""


def inspect(incumbent: Incumbent, subject: Subject, trail: Array) -> Steps[Finding]:
    """Look for a kink, an edge, a slope, a plateau and a saddle. A smooth minimum costs about 2n + 3."""
    if incumbent.noise and (yield from kinks.is_at_kink_in_noise(incumbent)):
        return Finding.KINK
    if (measured := (yield from _measure(incumbent, subject))) is None:
        return Finding.KINK
    survey, newton, slopes, curvatures = measured
    if not incumbent.noise and (
        finding := (yield from _inspect_edges(incumbent, survey, slopes, curvatures))
    ):
        return finding
    steps = filter(None, (newton, (slopes, diagonal_step(incumbent, survey, slopes, curvatures))))
    finding = yield from _inspect_slopes(incumbent, survey, steps)
    if (yield from _leaves_plateau(incumbent, survey, np.abs(slopes), np.abs(curvatures))) or finding:
        return finding or Finding.MORE
    if incumbent.noise:
        return Finding.NOTHING
    closed = np.flatnonzero(survey.closed.any(axis=0))
    # Without each variable's own curvature, which moving together may cancel.
    moves, rises = survey.moves[0, closed], (slopes * survey.moves[0] / survey.lengths)[closed]
    if (yield from kinks.is_kinked_corner(incumbent, closed, moves, rises)):
        return Finding.KINK
    is_pressed = survey.is_held & (
        survey.rises[0] >= NO_PRESSURE * (incumbent.scale() + abs(incumbent.value))
    )
    is_free = ~is_pressed & ~survey.blocked.any(axis=0) & (survey.moves[0] != 0)
    if (yield from leaves_saddle(incumbent, is_free, trail)):
        return Finding.MORE
    return Finding.EDGE if _presses_on_edge(incumbent, survey, slopes, curvatures) else Finding.NOTHING


def _measure(
    incumbent: Incumbent, subject: Subject
) -> Steps[tuple[Survey, Step | None, Array, Array] | None]:
    """Survey f, at lengths over which it is a parabola. Returns None at a kink."""
    share, problem = kinks.reach_share(incumbent), incumbent.problem
    lengths = (max(share, FIRST_IN_NOISE) if incumbent.noise else share) * incumbent.sizes()
    survey, which = Survey(incumbent, subject.probe, lengths), np.arange(lengths.size)
    for turn in range(MOST_TURNS):
        yield from survey.take(subject.length_factors, which)
        yield from survey.find_jumps()
        newton = yield from subject.linearise(survey)
        slopes, curvatures = survey.parabolas()
        through_x = ROUNDING * float(np.abs(slopes / survey.lengths).dot(np.abs(survey.x)))
        incumbent.rounding = max(incumbent.rounding, through_x)
        if incumbent.noise:
            break
        is_open = ~survey.is_held & ~survey.is_unknown & (survey.rises != 0).all(axis=0)
        pattern, rises = fixed_pattern(slopes.size) * is_open, np.abs(survey.rises).max(axis=0)
        # Probes that had to be shortened may now stop short of a kink.
        if (
            not turn
            and survey.was_shortened.any()
            and (yield from kinks.crosses_kink(incumbent, pattern * lengths))
        ):
            return None
        incumbent.measured_sizes = np.minimum(survey.lengths / share, problem.upper - problem.lower)
        move, size = pattern * survey.lengths, float(rises[is_open].sum())
        if (yield from kinks.is_parabola(incumbent, move, float(slopes.dot(pattern)), size)):
            factors = _lengthen_slopes(incumbent, survey, slopes, curvatures)
        elif (yield from kinks.crosses_kink(incumbent, move)):
            return None
        else:
            factors = np.where(is_open & (rises >= CULPRIT * rises[is_open].max()), 1 / RESIZE, 1.0)
        if factors is None or turn == MOST_TURNS - 1 or not (which := survey.resize(factors)).size:
            break
    return survey, newton, slopes, curvatures


def _lengthen_slopes(incumbent: Incumbent, survey: Survey, slopes: Array, curvatures: Array) -> Array | None:
    """A variable that is free to go down a straight slope is far larger than it has seemed."""
    is_straight = np.abs(slopes) > 0.1 * FARTHEST * (
        np.abs(curvatures) + incumbent.resolution() / FARTHEST**0.5
    )
    if not np.count_nonzero(is_straight):
        return None
    below, above = survey.closed | survey.blocked
    is_straight &= ~np.where(slopes > 0, below, above) & ~survey.was_shortened
    room = longest_lengths(incumbent) / survey.lengths
    return np.where(is_straight & (room > 10 * RESIZE), np.minimum(room / RESIZE, RESIZE**2), 1.0)


def _inspect_slopes(incumbent: Incumbent, survey: Survey, steps: Iterable[Step]) -> Steps[Finding | None]:
    """Search each step, move to the lowest point if that gains, and see what stopped its search."""
    searches = []
    for slopes, step in steps:
        searches.append((yield from search_along(incumbent, survey, slopes, step)))
    found = min(searches, key=lambda found: found.value)
    if not incumbent.value - found.value > incumbent.negligible():
        return None
    # Vanishing residuals always leave most of the cost to gain, but x is then within the tolerance.
    is_within = (np.abs(found.x - survey.x) <= ACCURACY * incumbent.problem.tol * incumbent.sizes()).all()
    is_vanishing = incumbent.problem.merit.is_fit and is_within and found.value < 0.9 * incumbent.value
    incumbent.offer(found.x, found.value)
    if is_vanishing and found.value < VANISHED * incumbent.scale():
        return Finding.NOTHING
    if found.has_met_failure:
        return Finding.AGAIN
    is_kink = found.beyond is not None and (yield from kinks.crosses_kink(incumbent, found.beyond))
    return Finding.KINK if is_kink else Finding.MORE


def _leaves_plateau(incumbent: Incumbent, survey: Survey, slopes: Array, curvatures: Array) -> Steps[bool]:
    is_level = (survey.rises == 0) & (survey.moves != 0)
    which = np.flatnonzero(is_level.any(axis=0))
    moves = survey.moves[is_level.argmax(axis=0)[which], which]
    is_faint = (slopes + curvatures < CLEAR * incumbent.resolution()) | (
        (slopes > 10 * curvatures) & (FARTHEST * slopes < incumbent.negligible())
    )
    if not np.count_nonzero(is_faint) and not which.size:
        return False
    if (yield from returns_to_start(incumbent, np.flatnonzero(is_faint | is_level.any(axis=0)))) or (
        yield from leaves_plateau(incumbent, which, moves)
    ):
        return True
    # The edge of a step may have stopped the other variables short.
    is_on_edge = (survey.rises[:, which] > 1e5 * incumbent.resolution()).any()
    return bool(is_on_edge and which.size < survey.x.size and incumbent.keep_to_step(which, moves))


def _presses_on_edge(incumbent: Incumbent, survey: Survey, slopes: Array, curvatures: Array) -> bool:
    """An edge matters only if f would fall well beyond it."""
    if not np.count_nonzero(survey.blocked):
        return False
    towards = np.where(slopes > 0, survey.blocked[0], survey.blocked[1])
    falls = slopes * slopes / (2 * np.abs(curvatures) + np.abs(slopes) / FARTHEST + 1e-300)
    return bool(falls[towards].sum() > incumbent.negligible())


def _inspect_edges(
    incumbent: Incumbent, survey: Survey, slopes: Array, curvatures: Array
) -> Steps[Finding | None]:
    """None if each edge that matters limits one variable, as a bound does."""
    if survey.is_unknown.any():
        return Finding.BLOCKED
    if not _presses_on_edge(incumbent, survey, slopes, curvatures):
        return None
    before = incumbent.value
    is_slanted = not (yield from are_own_limits(incumbent, survey, slopes))
    if is_slanted and (yield from follow_edge(incumbent, survey, curvatures)):
        return Finding.EDGE
    if before - incumbent.value > incumbent.negligible():
        return Finding.MORE
    return Finding.BLOCKED if is_slanted else None


def leaves_steps(incumbent: Incumbent) -> Steps[bool]:
    """At a minimum on a kink, some other variables may yet be on a plateau."""
    which, reach = np.arange(incumbent.x.size), kinks.reach_share(incumbent) * incumbent.sizes()
    moves, values = yield from incumbent.probe(incumbent.x, np.tile(which, 2), np.append(reach, -reach))
    is_flat = (values == incumbent.value) & (moves != 0)
    which, first = np.unique(np.tile(which, 2)[is_flat], return_index=True)
    return (yield from leaves_plateau(incumbent, which, moves[is_flat][first]))
