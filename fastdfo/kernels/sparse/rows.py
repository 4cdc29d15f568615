"""A small least-squares problem for each row of a sparse Jacobian."""

import math

import numpy as np

from fastdfo.kernels.jit import kernel
from fastdfo.protocol.batches import Array, Indices

LEAST_NOVELTY = 1e-10  # of a variable's moves, beside those of the row's earlier variables


@kernel
def fit_rows(
    starts: Indices, columns: Indices, moves: Array, changes: Array, entries: Array, misfits: Array
) -> None:
    """Fill each row's `entries` a to minimise ‖Σₖ aₖ moves[columnₖ] - changes[row]‖, and `misfits` with that.

    The rows are in compressed form. `moves` is (n, p) and `changes` (rows, p). A variable whose moves
    depend on those of earlier ones gets 0. Modified Gram-Schmidt: about 2pk² flops for a row of k entries.
    """
    p, widest = moves.shape[1], 0
    for row in range(misfits.size):
        widest = max(widest, starts[row + 1] - starts[row])
    basis, triangle = np.empty((widest + 1, p)), np.empty((widest + 1, widest + 1))
    for row in range(misfits.size):
        first, width = starts[row], starts[row + 1] - starts[row]
        for k in range(width + 1):  # the changes come last
            before, after = 0.0, 0.0
            for t in range(p):
                basis[k, t] = moves[columns[first + k], t] if k < width else changes[row, t]
                before += basis[k, t] * basis[k, t]
            for j in range(k):
                along = 0.0
                for t in range(p):
                    along += basis[j, t] * basis[k, t]
                for t in range(p):
                    basis[k, t] -= along * basis[j, t]
                triangle[j, k] = along
            for t in range(p):
                after += basis[k, t] * basis[k, t]
            misfits[row] = math.sqrt(after)
            triangle[k, k] = 1.0 / math.sqrt(after) if after > LEAST_NOVELTY**2 * before else 0.0
            for t in range(p):
                basis[k, t] *= triangle[k, k]
        for k in range(width - 1, -1, -1):
            rest = triangle[k, width]
            for j in range(k + 1, width):
                rest -= triangle[k, j] * entries[first + j]
            entries[first + k] = rest * triangle[k, k]
