"""Twin of `kernels.sparse.colours`."""

import numpy as np

from fastdfo.protocol.batches import Indices


def colour_columns(
    row_starts: Indices, columns: Indices, column_starts: Indices, rows: Indices, colours: Indices
) -> None:
    in_row = np.split(columns, row_starts[1:-1])
    for column, its_rows in enumerate(np.split(rows, column_starts[1:-1])):
        neighbours = np.concatenate([columns[:0], *(in_row[row] for row in its_rows)])
        taken = np.unique(colours[neighbours[neighbours < column]])
        colours[column] = np.setdiff1d(np.arange(taken.size + 1), taken)[0]
