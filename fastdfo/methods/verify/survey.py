"""Two probes of each variable, at a distance that its own response sets: the verifier's measurements."""

import math
from collections.abc import Callable

import numpy as np

from fastdfo.methods.verify.incumbent import RETRIES, Incumbent
from fastdfo.protocol import Steps
from fastdfo.protocol.batches import Array, Indices, Probes
from fastdfo.protocol.evaluation import ROUNDING

# Evaluates probes. It gives their values, and a row of changes in the outputs for each, if there are any.
Prober = Callable[[Probes], Steps[tuple[Array, Array | None]]]

MOST_RESIZES = 8
RESIZE = 100.0
LEAST_LENGTH = 64 * ROUNDING  # of x
CLEAR, CLEAR_OF_NOISE = 1e3, 10.0  # in resolutions: the least rise that tells a slope or a curvature
OUT_OF_PROPORTION = 100.0
SENTINEL = 1e8  # times all that f has been: a value that stands for a failure


class Survey:
    """Variable i was moved by moves[0, i] and by moves[1, i]: both ways if it could, or else twice one way.

    A side is `closed` by a bound, and `blocked` by a failure or by a jump in f. Row 0 is the side below.
    """

    def __init__(self, incumbent: Incumbent, prober: Prober, lengths: Array) -> None:
        self._incumbent, self._prober = incumbent, prober
        problem, n = incumbent.problem, incumbent.x.size
        self.x = incumbent.x
        self._rooms = np.array([self.x - problem.lower, problem.upper - self.x])
        self.lengths = self._allowed(lengths)
        self.moves, self.rises = np.zeros((2, 2, n))
        self.changes: Array | None = None  # of the outputs, in the shape (2, n, m)
        self.blocked = np.zeros((2, n), bool)
        self.ceiling = math.inf  # a value above it is beyond a jump
        self.was_shortened = np.zeros(n, bool)
        self.closed = self._rooms < self.lengths
        self.is_held, self.is_unknown = np.zeros(
            (2, n), bool
        )  # closed or blocked on a side; no probe gave a value

    def parabolas(self, rises: Array | None = None) -> tuple[Array, Array]:
        """The slope and the second derivative of f along each variable, in units of its length.

        Or those of the outputs, given their changes.
        """
        rises = self.rises if rises is None else rises
        a, b = (self.moves / self.lengths).reshape(self.moves.shape + (1,) * (rises.ndim - 2))
        first, second = rises[0] / a, rises[1] / b
        curvatures = 2 * (first - second) / (a - b)
        slopes = first - 0.5 * a * curvatures
        is_known = np.isfinite(slopes) & np.isfinite(curvatures)
        return np.where(is_known, slopes, 0.0), np.where(is_known, curvatures, 0.0)

    def take(self, factors: Callable[["Survey"], Array], which: Indices | None = None) -> Steps[None]:
        """Probe those variables, and again each one whose length `factors` would change."""
        which = np.arange(self.x.size) if which is None else which
        for turn in range(MOST_RESIZES):
            if which.size:
                yield from self._probe(which)
            wanted = np.where(self.is_unknown, 1 / RESIZE, factors(self))
            if not np.count_nonzero(wanted != 1):
                return
            wanted[self.was_shortened & (wanted > 1)] = 1.0
            if turn == MOST_RESIZES - 1 or not (which := self.resize(wanted)).size:
                return

    def resize(self, factors: Array) -> Indices:
        """Returns the variables that must then be probed again."""
        lengths = self._allowed(self.lengths * factors)
        which = np.flatnonzero((lengths > 1.5 * self.lengths) | (1.5 * lengths < self.lengths))
        self.was_shortened[which] |= (lengths < self.lengths)[which]
        self.lengths[which] = lengths[which]
        self.closed = self._rooms < self.lengths
        return which

    def find_jumps(self) -> Steps[None]:
        """Block each side on which f rises out of all proportion, and little more over a longer move."""
        low, high = np.abs(self.rises).min(axis=0), self.rises.max(axis=0)
        usual = np.maximum(low, CLEAR * self._incumbent.resolution())
        which = np.flatnonzero(
            (high > OUT_OF_PROPORTION * usual) & (low > 0) & ~self.is_held & ~self.is_unknown
        )
        if not which.size:
            return
        sides = self.rises[:, which].argmax(axis=0)
        _, values = yield from self._incumbent.probe(self.x, which, 4 * self.moves[sides, which])
        is_jump = values - self._incumbent.value < 2 * high[which]
        if is_jump.any():
            which, sides = which[is_jump], sides[is_jump]
            self.ceiling = self._incumbent.value + 0.5 * float(high[which].min())
            yield from self._turn(sides, which)

    def _allowed(self, lengths: Array) -> Array:
        return np.minimum(
            np.maximum(lengths, LEAST_LENGTH * np.abs(self.x) + 1e-300), self._rooms.max(axis=0)
        )

    def _probe(self, which: Indices) -> Steps[None]:
        (below, above), lengths = self.closed[:, which], self.lengths[which]
        first = np.where(above, -lengths, lengths)
        sides, both = np.arange(2 * which.size) // which.size, np.concatenate([which, which])
        self.blocked[:, which] = False
        yield from self._ask(sides, both, np.concatenate([first, np.where(below | above, 0.5, -1.0) * first]))
        if not np.count_nonzero(self.is_unknown):
            return
        failed = self.rises[:, which] == math.inf
        is_edge = (failed[0] != failed[1]) & ~(below | above)
        if is_edge.any():
            yield from self._turn(failed[1, is_edge].astype(int), which[is_edge])

    def _turn(self, sides: Indices, which: Indices) -> Steps[None]:
        """Give up those probes, for others on the open side."""
        self.blocked[(self.moves[sides, which] > 0).astype(int), which] = True
        yield from self._ask(sides, which, 0.5 * self.moves[1 - sides, which])

    def _ask(self, sides: Indices, which: Indices, moves: Array) -> Steps[None]:
        """A probe that fails is tried again a little nearer, since that may be chance."""
        incumbent = self._incumbent
        highest = SENTINEL * (incumbent.gain + abs(incumbent.value)) if incumbent.gain else math.inf
        for _ in range(RETRIES + 1):
            coordinates = self.x[which] + moves
            values, changes = yield from self._prober(Probes(self.x, which, coordinates))
            values = np.where(values - incumbent.value > highest, math.inf, values)
            self.moves[sides, which] = coordinates - self.x[which]
            self.rises[sides, which] = values - self._incumbent.value
            if changes is not None:
                if self.changes is None:
                    self.changes = np.zeros((*self.moves.shape, changes.shape[1]))
                self.changes[sides, which] = changes
            if not np.count_nonzero(failed := values == math.inf):
                break
            sides, which, moves = sides[failed], which[failed], 0.9 * moves[failed]
        self.is_held, self.is_unknown = (
            np.logical_or(*(self.closed | self.blocked)),
            np.logical_or(*(self.rises == math.inf)),
        )


def longest_lengths(incumbent: Incumbent) -> Array:
    """No survey goes farther. A variable that shows nothing even there is on a plateau."""
    return np.maximum(incumbent.magnitudes(), 0.0 if incumbent.noise else 1.0) * (
        1.0 if incumbent.noise else 0.01
    )


def lengthen_until_felt(incumbent: Incumbent, survey: Survey) -> Array:
    """The factors for a survey of one value: longer, until f changes by clearly more than its resolution."""
    rises = np.maximum(*np.abs(survey.rises))
    if not np.count_nonzero(rises < CLEAR * incumbent.resolution()):
        return np.ones(rises.size)
    room = longest_lengths(incumbent) / survey.lengths
    if incumbent.noise:
        return np.where(rises < CLEAR_OF_NOISE * incumbent.resolution(), np.clip(room, 1.0, 4.0), 1.0)
    # A probe of the usual length that changes nothing is left to the test for plateaus, which is cheaper.
    room = np.where(rises > 0, np.minimum(room, RESIZE), np.minimum(room / RESIZE, RESIZE**2))
    return np.where((rises < CLEAR * incumbent.resolution()) & (room > 10), room, 1.0)
