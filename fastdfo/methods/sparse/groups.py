"""Finding a residual's variables by group tests: if it stays the same, it depends on none that moved.

This needs no good digits, only a change that stands out from the noise.
"""

import math
from typing import NamedTuple

import numpy as np

from fastdfo.methods.sparse.differences import Differences
from fastdfo.methods.sparse.rows import Places
from fastdfo.protocol import Steps
from fastdfo.protocol.batches import Array, Indices

MOST_NONZEROS = 20_000_000
_FEWEST_GROUPS = 6
_NEVER_SPARED = 12  # variables in a row
_MOST_ROUNDS = 100
_REPEATS, _MARGIN = 8, 4.0


class TooDense(Exception):
    """The Jacobian has more nonzeros than memory allows."""


class Quiet(NamedTuple):
    """For each residual, the range of changes that count as none."""

    middle: Array
    reach: Array


def measure_quiet(differences: Differences, scatter: Array) -> Steps[Quiet]:
    """One value and a rough `scatter` would make some residuals seem to change in every test."""
    if not scatter.any():
        return Quiet(scatter, scatter)
    # Not at x itself, where a known value would answer.
    changes = yield from differences.measure(1e-9 * differences.random_moves(_REPEATS), one_sided=True)
    variances = (2 * changes.var(axis=0, ddof=1) + scatter**2) / 3
    return Quiet(changes.mean(axis=0) * (scatter > 0), _MARGIN * np.sqrt(variances) * (scatter > 0))


def narrow_rows(
    differences: Differences, rows: Indices, quiet: Quiet, spared: int
) -> Steps[tuple[Places, Indices]]:
    """The places (rows, columns) that may be nonzero, and the rows that n probes would settle sooner.

    Each row keeps a short list of blocks of variables. A round deals the blocks into groups at random and
    strikes out those whose group leaves the row alone; then the blocks are halved. So memory stays within
    a few times the nonzeros. The `spared` widest rows do not decide how many groups there are.
    """
    n, rng = differences.x.size, differences.problem.rng
    size, groups = 2 ** max(math.ceil(math.log2(n / _FEWEST_GROUPS)), 0), _FEWEST_GROUPS
    owners, blocks = np.divmod(np.arange(rows.size * -(-n // size)), -(-n // size))
    widths, dropped = np.zeros(rows.size, np.int64), np.zeros(rows.size, bool)
    for _ in range(_MOST_ROUNDS):
        if groups * (math.log2(size) + 2) > 0.7 * n:
            break
        if not owners.size:
            return Places(owners, blocks), rows[dropped]
        live = np.unique(blocks)
        group_of = np.full(-(-n // size), -1)
        group_of[rng.permutation(live)] = np.arange(live.size) % groups
        members, kept, hits = (
            np.repeat(group_of, size)[:n],
            np.zeros(owners.size, bool),
            np.zeros(rows.size, np.int64),
        )
        tests = group_of[blocks]
        for part in differences.parts(min(groups, live.size)):
            moves = (members == part[:, None]) * rng.uniform(0.5, 1.0, n)
            changes = yield from differences.measure(moves, one_sided=True)
            changed = np.abs(changes[:, rows] - quiet.middle[rows]) > quiet.reach[rows]
            inside = np.flatnonzero((tests >= part[0]) & (tests <= part[-1]))
            kept[inside] = changed[tests[inside] - part[0], owners[inside]]
            hits += changed.sum(axis=0)
        counts = np.bincount(owners[kept], minlength=rows.size)
        widths = np.maximum(widths, np.minimum(hits, counts))
        usual = np.sort(np.append(widths, 0))[max(rows.size - spared, 0)]
        usual = max(usual, widths[widths <= _NEVER_SPARED].max(initial=0))
        groups = max((4 if usual >= groups else 2) * int(usual), _FEWEST_GROUPS)
        dropped |= widths > 1.5 * max(usual, _NEVER_SPARED)
        kept &= ~dropped[owners]
        owners, blocks = owners[kept], blocks[kept]
        if counts[~dropped].max(initial=0) * size <= groups:
            columns = (blocks[:, None] * size + np.arange(size)).ravel()
            return Places(np.repeat(rows[owners], size)[columns < n], columns[columns < n]), rows[dropped]
        if size > 1 and owners.size <= 1.7 * widths[~dropped].sum():
            if 2 * owners.size > MOST_NONZEROS:
                raise TooDense
            size, owners, blocks = size // 2, np.repeat(owners, 2), (2 * blocks[:, None] + [0, 1]).ravel()
            owners, blocks = owners[blocks * size < n], blocks[blocks * size < n]
    return Places(rows[:0], rows[:0]), rows


def probe_rows(differences: Differences, rows: Indices, quiet: Quiet) -> Steps[tuple[Places, Array]]:
    """The places and entries (a step's worth) of the nonzeros in `rows`, by moving each variable alone."""
    found, count = [], 0
    for part in differences.parts(differences.x.size):
        changes = (yield from differences.measure(part))[:, rows]
        moved, which = np.nonzero(np.abs(changes) > quiet.reach[rows])
        found.append((rows[which], part[moved], changes[moved, which]))
        if (count := count + moved.size) > MOST_NONZEROS:
            raise TooDense
    in_rows, in_columns, entries = map(np.concatenate, zip(*found, strict=True))
    return Places(in_rows, in_columns), entries
