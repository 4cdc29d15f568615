"""How the residuals change when many variables move a little at once."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from fastdfo.protocol import Evaluation, Problem, Steps
from fastdfo.protocol.batches import Array, Batch, Indices, Points, Probes

Mask = NDArray[np.bool_]

MOST_NUMBERS = 2**21  # in the points of one batch, or in its residuals
_SHORTER = 0.43
_RETRIES = (1.0, 0.7, 0.4, 0.8, 0.1, 0.01)  # shares of a move, tried in turn while it fails
_ONE_SIDED_AFTER = 0.4


class Blocked(Exception):
    """A move failed at every length."""


class Differences:
    """Differences about one point. A move is in units of the signed `steps`, from 0 to 1 for each variable.

    Central differences also take moves down to -1. `moves` and `changes` collect what `record` measures,
    a column each time, so that `changes ≈ (J · steps) @ moves`.
    """

    def __init__(self, problem: Problem, x: Array, residuals: Array, steps: Array, central: bool) -> None:
        lengths = np.minimum(
            np.maximum(np.abs(steps), 4 * np.spacing(np.abs(x))), problem.upper / 2 - problem.lower / 2
        )
        steps = np.copysign(lengths, steps)
        steps[(x + steps < problem.lower) | (x + steps > problem.upper)] *= -1
        self.problem, self.x, self.residuals, self.central = problem, x, residuals, central
        self.steps = np.where(x + steps == x, steps, (x + steps) - x)
        self.moves, self.changes = np.empty((x.size, 0)), np.empty((residuals.size, 0))
        self.blur: Array | None = None
        self._middle = self._inside(x)

    @property
    def count(self) -> int:
        return self.moves.shape[1]

    def typical_changes(self) -> Array:
        """The root mean square of each residual's recorded changes."""
        return np.linalg.norm(self.changes, axis=1) / np.sqrt(self.count)

    def random_moves(self, count: int) -> Array:
        """Any k of them tell any k variables apart. No variable moves so little as to stay hidden."""
        waves = np.cos(np.pi * self.problem.rng.random((count, self.x.size)))
        return np.copysign(np.abs(waves) ** 0.5, waves) if self.central else 0.55 + 0.45 * waves

    def record_random(self, total: int) -> Steps[None]:
        """Record random moves until there are `total` moves of any kind."""
        if total > self.count:
            yield from self.record(self.random_moves(total - self.count))

    def record(self, moves: Array) -> Steps[None]:
        changes = []
        for part in self.parts(len(moves)):
            changes.append((yield from self.measure(moves[part])))
        self.keep(moves, np.vstack(changes))

    def keep(self, moves: Array, changes: Array) -> None:
        as_rounded = (self.points(moves) - self.x) / self.steps if not self.central else moves
        self.moves = np.ascontiguousarray(np.hstack([self.moves, as_rounded.T]))
        self.changes = np.ascontiguousarray(np.hstack([self.changes, changes.T]))

    def points(self, moves: Array) -> Array:
        return np.clip(self.x + self.steps * moves, self.problem.lower, self.problem.upper)

    def measure_blur(self) -> Steps[Array]:
        """How far each residual's changes are from linear, by two recorded moves made again, shorter."""
        if self.blur is None:
            yield from self.record_random(2)
            shorter = yield from self.measure(_SHORTER * self.moves[:, :2].T)
            self.blur = np.abs(shorter / _SHORTER - self.changes[:, :2].T).max(axis=0)
        return self.blur

    def parts(self, count: int) -> Iterator[Indices]:
        """range(count), in batches that fit in memory and fill whole rounds."""
        round_size = self.problem.batch_size
        size = max(MOST_NUMBERS // max(self.x.size, self.residuals.size) // round_size, 1) * round_size
        return (np.arange(first, min(first + size, count)) for first in range(0, count, size))

    def measure(self, moves: Array | Indices, one_sided: bool = False) -> Steps[Array]:
        """A row of changes for each row of `moves`, or for each index of a variable that moves alone."""
        central = self.central and not one_sided
        changes, pending = np.empty((len(moves), self.residuals.size)), np.arange(len(moves))
        for share in _RETRIES:
            base = self._middle if central else self.x
            ahead = self._stacked((yield self._batch(base, moves[pending], share)))
            behind = (
                self._stacked((yield self._batch(base, moves[pending], -share)))
                if central
                else self.residuals
            )
            changes[pending] = (ahead - behind) / (2 * share if central else share)
            pending = pending[np.isnan(changes[pending, 0])]
            if not pending.size:
                return changes
            if share == _ONE_SIDED_AFTER:  # no chance failures: x is at the edge of where fun works
                self._middle = self._inside(self.x + self.steps)
        raise Blocked

    def _inside(self, x: Array) -> Array:
        return np.clip(x, self.problem.lower + np.abs(self.steps), self.problem.upper - np.abs(self.steps))

    def _batch(self, base: Array, moves: Array | Indices, share: float) -> Batch:
        lower, upper = self.problem.lower, self.problem.upper
        if moves.ndim == 2:
            return Points(np.clip(base + share * self.steps * moves, lower, upper))
        which = moves.astype(np.int64)
        return Probes(base, which, np.clip(base + share * self.steps, lower, upper)[which])

    def _stacked(self, values: list[float]) -> Array:
        failed = np.full(self.residuals.size, np.nan)
        return np.array([value.outputs if isinstance(value, Evaluation) else failed for value in values])
