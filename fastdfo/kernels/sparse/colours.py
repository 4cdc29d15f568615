"""Groups of variables that share no residual, after Curtis, Powell and Reid (1974)."""

import numpy as np

from fastdfo.kernels.jit import kernel
from fastdfo.protocol.batches import Indices


@kernel
def colour_columns(
    row_starts: Indices, columns: Indices, column_starts: Indices, rows: Indices, colours: Indices
) -> None:
    """Give each column in turn the lowest colour that no earlier column in any of its rows has.

    The pattern comes compressed both by rows and by columns. The work is the sum of the rows' squared widths.
    """
    barred_for = np.empty(colours.size + 1, np.int64)
    for colour in range(barred_for.size):
        barred_for[colour] = -1
    for column in range(colours.size):
        for place in range(column_starts[column], column_starts[column + 1]):
            for other in range(row_starts[rows[place]], row_starts[rows[place] + 1]):
                if columns[other] < column:
                    barred_for[colours[columns[other]]] = column
        colour = 0
        while barred_for[colour] == column:
            colour += 1
        colours[column] = colour
