"""Twin of `kernels.sparse.rows`."""

import numpy as np

from fastdfo.protocol.batches import Array, Indices


def fit_rows(
    starts: Indices, columns: Indices, moves: Array, changes: Array, entries: Array, misfits: Array
) -> None:
    for row, wanted in enumerate(changes):
        places = np.arange(starts[row], starts[row + 1])
        kept: list[int] = []
        for place in places:
            own = moves[columns[place]]
            if np.linalg.norm(_fit(moves[columns[kept]], own)[1]) > 1e-10 * np.linalg.norm(own):
                kept.append(place)
        entries[places] = 0.0
        entries[kept], left = _fit(moves[columns[kept]], wanted)
        misfits[row] = np.linalg.norm(left)


def _fit(vectors: Array, wanted: Array) -> tuple[Array, Array]:
    weights = np.linalg.lstsq(vectors.T, wanted)[0].astype(np.float64)
    return weights, wanted - weights @ vectors
