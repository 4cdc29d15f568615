"""Rows with too many entries for a few differences to determine."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fastdfo.methods.sparse.differences import Differences
from fastdfo.methods.sparse.rows import rows_of
from fastdfo.protocol import Steps, kernels
from fastdfo.protocol.batches import Array, Indices

WIDEST_THIN = 32  # beyond that, fitting a row takes too long
_LOOSEST_TEST = 3e-4  # of a guess, as a share of the changes
FEWEST_MOVES = 3  # two to fit a guess, and one to test it


class Measured(NamedTuple):
    """A wide row's slopes where it was last measured, and ways in which each may vary with its variable."""

    x: Array
    slopes: Array
    bends: list[Array]

    @classmethod
    def after(cls, earlier: "Measured | None", x: Array, slopes: Array) -> "Measured":
        bends = [np.ones(x.size), slopes / x]
        if earlier is not None:
            bends.append((slopes - earlier.slopes) / (x - earlier.x))
        return cls(x, slopes, [np.where(np.isfinite(bend), bend, 0.0) for bend in bends])

    def carried_to(self, x: Array) -> Array:
        """The slopes at x, if each varies with its own variable as it has between two measurements."""
        return self.slopes + (self.bends[2] * (x - self.x) if len(self.bends) > 2 else 0.0)


def guess_row(
    differences: Differences, row: int, columns: Indices, tolerance: float, earlier: Measured | None
) -> Array | None:
    """The row's slopes, if they have one of a few simple forms that all the recorded changes confirm.

    Most dense rows are a total, a mean or a norm: their slopes are a + bx. Given its slopes at an `earlier`
    point, a row may also be a function of one fixed sum, or of a weighted sum of squares.
    """
    x, changes = differences.x[columns], differences.changes[row]
    if changes.size < FEWEST_MOVES or not tolerance < _LOOSEST_TEST * np.abs(changes).max():
        return None
    moves = differences.moves[columns].T * differences.steps[columns]
    forms = [np.column_stack([np.ones(x.size), x])]
    if earlier is not None:
        moved = x - earlier.x
        forms += [np.column_stack([earlier.slopes, moved * bend]) for bend in earlier.bends]
    for form in forms:
        effects = moves @ form
        units = np.linalg.norm(effects, axis=0) + 1e-300
        weights = np.linalg.lstsq(effects / units, changes, rcond=1e-8)[0] / units
        if np.linalg.norm(effects @ weights - changes) <= tolerance:
            return form @ weights
    return None


def correct_row(differences: Differences, row: int, columns: Indices, slopes: Array) -> Array:
    """The least change to `slopes` that agrees with the recorded changes."""
    moves, steps = differences.moves[columns].T, differences.steps[columns]
    return (
        slopes
        + np.linalg.lstsq(moves, differences.changes[row] - moves @ (slopes * steps), rcond=1e-6)[0] / steps
    )


def measure_by_colours(differences: Differences, pattern: csr_array, rows: Indices) -> Steps[Array]:
    """The entries (a step's worth) of `rows`, whose `pattern` is given, moving variables that share none."""
    n = pattern.shape[1]
    used = np.unique(pattern.indices)
    colours = np.full(n, -1, np.int64)
    alone = np.diff(pattern.indptr).max() > 0.8 * used.size
    if alone:
        colours[used] = np.arange(used.size)
    else:
        both_ways = (
            a.astype(np.int64) for form in (pattern, pattern.tocsc()) for a in (form.indptr, form.indices)
        )
        row_starts, columns, column_starts, in_rows = both_ways
        differences.problem.pick(kernels.sparse.colours.colour_columns)(
            row_starts, columns, column_starts, in_rows, colours
        )
    tests, owners, entries = colours[pattern.indices], rows[rows_of(pattern)], np.empty(pattern.nnz)
    order = np.argsort(tests, kind="stable")
    firsts = np.searchsorted(tests[order], np.arange(colours.max() + 2))
    for part in differences.parts(colours.max() + 1):
        changes = yield from differences.measure(used[part] if alone else 1.0 * (colours == part[:, None]))
        inside = order[firsts[part[0]] : firsts[part[-1] + 1]]
        entries[inside] = changes[tests[inside] - part[0], owners[inside]]
    return entries
