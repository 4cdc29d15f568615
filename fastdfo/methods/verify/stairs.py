"""Leaving a plateau: a step of a staircase, or a product of variables that are all zero."""

import numpy as np

from fastdfo.methods.verify.incumbent import Incumbent
from fastdfo.protocol import ITERATION, Steps
from fastdfo.protocol.batches import Array, Indices, Probes
from fastdfo.protocol.evaluation import ROUNDING

WIDENING = 8.0
# A move within twice the distance to an edge lands on the next step. The last move that changed nothing may
# have met a step of the same height beyond the minimum.
LOOKS_BACK = (1 / 2, 1 / 4, 1 / 16, 1 / 32)
FAR, FARTHEST = 100.0, 1e5  # in magnitudes
LEAST_STEP = 1e5 * ROUNDING  # of f
NEAR, USUAL = 0.01, 0.7  # likewise
WORTH_A_STEP = 1e-7  # of f, or of all that was gained
RANDOM_SIGNS = 3


def leaves_plateau(incumbent: Incumbent, which: Indices, moves: Array) -> Steps[bool]:
    """Move the incumbent lower if it can, by variables whose small `moves` left f exactly as it was."""
    if not which.size:
        return False
    before = incumbent.value
    # Mostly f has a smooth minimum, and the rise was lost in rounding.
    _, values = yield from incumbent.probe(incumbent.x, which, WIDENING * moves)
    is_flat = (values == before) | (np.abs(values - before) > LEAST_STEP * abs(before))
    which, distances = which[is_flat], np.abs(moves[is_flat])
    if which.size and (yield from _matter_together(incumbent, which)):
        while (yield from _steps_down(incumbent, which, distances)):
            yield ITERATION
    return _has_gained(incumbent, before)


def returns_to_start(incumbent: Incumbent, which: Indices) -> Steps[bool]:
    """A long step can throw a variable to where it no longer matters, like a rate whose term has died."""
    x, start, before = incumbent.x, incumbent.clip(incumbent.problem.x0), incumbent.value
    if not (which := which[start[which] != x[which]]).size:
        return False
    values = yield Probes(x, which, start[which])
    if (is_lower := values < before).any():
        alone, together = x.copy(), x.copy()
        alone[which[values.argmin()]], together[which[is_lower]] = (
            start[which[values.argmin()]],
            start[which[is_lower]],
        )
        incumbent.offer(alone, float(values.min()))
        if is_lower.sum() > 1:
            incumbent.offer(together, (yield together))
    return incumbent.value < before


def _has_gained(incumbent: Incumbent, before: float) -> bool:
    return before - incumbent.value > LEAST_STEP * abs(before) + WORTH_A_STEP * min(
        incumbent.scale(), abs(before)
    )


def _matter_together(incumbent: Incumbent, which: Indices) -> Steps[bool]:
    """Move them all at once, and take any lower point. Returns whether f changed at all."""
    # Any two variables differ in some bit of their number, so they meet with every pair of signs.
    bits = np.arange(which.size) >> np.arange((which.size - 1).bit_length() + 1)[:, None]
    signs = 1.0 - 2.0 * (bits[::-1] & 1)
    if which.size > 2:
        signs = np.vstack([signs, incumbent.problem.rng.uniform(-1, 1, (RANDOM_SIGNS, which.size))])
    before = incumbent.value
    if not (yield from _move_together(incumbent, which, USUAL * signs)):
        return (yield from _move_together(incumbent, which, FAR * signs[:1])) or (
            yield from _move_together(incumbent, which, FARTHEST * signs[:1])
        )
    if incumbent.value == before and which.size > 1:
        yield from _move_together(incumbent, which, NEAR * signs)
    return True


def _move_together(incumbent: Incumbent, which: Indices, moves: Array) -> Steps[bool]:
    """Try each row of moves both ways, until one gains. Returns whether f changed."""
    x, value, magnitudes, has_changed = incumbent.x, incumbent.value, incumbent.magnitudes(), False
    for row in moves:
        move = np.zeros(x.size)
        move[which] = magnitudes[which] * row
        values = yield from incumbent.try_points(np.array([x + move, x - move]))
        has_changed |= bool((values != value).any())
        if incumbent.value < value:
            yield from incumbent.descend_along(incumbent.x - x)
            break
    return has_changed


def _steps_down(incumbent: Incumbent, which: Indices, distances: Array) -> Steps[bool]:
    """Find the next step each way in each variable, and go down those that are lower.

    `distances` are where to start looking, and are updated for the next time.
    """
    x, value = incumbent.x, incumbent.value
    rays = _Rays(incumbent, np.tile(which, 2), np.append(distances, -distances))
    yield from rays.find_edges()
    distances[:] = np.maximum(distances, np.abs(rays.lengths).reshape(2, -1).min(axis=0) / WIDENING)
    yield from rays.go_on_down()
    lows, moves = rays.lows.reshape(2, -1), rays.best_moves.reshape(2, -1)
    move = np.zeros(x.size)
    move[which] = np.where(lows[0] <= lows[1], moves[0], moves[1])
    if not move.any():
        return False
    best, alone = rays.lows.argmin(), x.copy()
    alone[rays.which[best]] += rays.best_moves[best]
    incumbent.offer(incumbent.clip(alone), float(rays.lows[best]))
    if np.count_nonzero(move) > 1:
        yield from incumbent.try_points(np.array([x + move, x + 0.5 * move]))
    return _has_gained(incumbent, value)


class _Rays:
    """Half-lines from x along axes, searched side by side. Each keeps its lowest value and its move."""

    def __init__(self, incumbent: Incumbent, which: Indices, lengths: Array) -> None:
        self._incumbent, self.which, self.lengths = incumbent, which, lengths
        self.lows, self.best_moves = np.full(which.size, incumbent.value), np.zeros(which.size)
        rooms = np.where(
            lengths > 0,
            (incumbent.problem.upper - incumbent.x)[which],
            (incumbent.x - incumbent.problem.lower)[which],
        )
        self._limits = np.minimum(rooms, FARTHEST * incumbent.magnitudes()[which])
        self._rooms = rooms

    def find_edges(self) -> Steps[None]:
        """Lengthen each ray until f changes. If it rose, a lower step may have been skipped."""
        value, active = self._incumbent.value, np.flatnonzero(self._limits > 0)
        has_risen = np.zeros(self.which.size, bool)
        while active.size:
            values = yield from self._probe(active, self.lengths[active])
            has_risen[active] = values > value
            active = active[(values == value) & (np.abs(self.lengths[active]) < self._limits[active])]
            self.lengths[active] *= WIDENING
        active, edges = has_risen.nonzero()[0], self.lengths.copy()
        for share in LOOKS_BACK:
            values = yield from self._probe(active, share * edges[active])
            self.lengths[active[values != value]] = share * edges[active[values != value]]

    def go_on_down(self) -> Steps[None]:
        """Double the rays that have gained, until f rises."""
        active = np.flatnonzero(self.best_moves)
        lengths = self.best_moves.copy()
        for _ in range(60):
            active = active[np.abs(lengths[active]) < self._rooms[active]]
            if not active.size:
                return
            lengths[active] *= 2
            lows, is_near = self.lows[active], np.abs(lengths / self.best_moves)[active] < WIDENING
            values = yield from self._probe(active, lengths[active])
            active = active[(values < lows) | ((values == lows) & is_near)]

    def _probe(self, active: Indices, lengths: Array) -> Steps[Array]:
        moves, values = yield from self._incumbent.probe(self._incumbent.x, self.which[active], lengths)
        is_lower = values < self.lows[active]
        self.lows[active[is_lower]], self.best_moves[active[is_lower]] = values[is_lower], moves[is_lower]
        return values
