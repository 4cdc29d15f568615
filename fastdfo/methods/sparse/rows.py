"""The entries of a Jacobian's rows, from recorded differences."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fastdfo.methods.sparse.differences import Differences
from fastdfo.protocol import kernels
from fastdfo.protocol.batches import Array, Indices


class Places(NamedTuple):
    """Places in a matrix."""

    rows: Indices
    columns: Indices


def pattern_of(places: list[Places], shape: tuple[int, int]) -> csr_array:
    """A matrix that is positive at all those places."""
    rows, columns = map(np.concatenate, zip(*places, strict=True))
    pattern = csr_array((np.ones(rows.size), (rows, columns)), shape=shape)
    pattern.sum_duplicates()  # and sorts, which SciPy 1.13 leaves undone
    return pattern


def rows_of(matrix: csr_array) -> Indices:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def fit_rows(
    differences: Differences, rows: Indices, widths: Indices, columns: Indices
) -> tuple[Array, Array]:
    """The entries (a step's worth) at `columns` that best explain the changes of `rows`, and their misfits.

    A row of k entries needs k moves, whichever variables it shares with other rows (Newsam and Ramsdell,
    1983). Any further move tests whether those are all its entries.
    """
    entries, misfits = np.empty(columns.size), np.empty(rows.size)
    starts = np.concatenate([[0], np.cumsum(widths)])
    differences.problem.pick(kernels.sparse.rows.fit_rows)(
        starts, columns.astype(np.int64), differences.moves, differences.changes[rows], entries, misfits
    )
    return entries, misfits / np.sqrt(np.maximum(differences.count - widths, 1))
