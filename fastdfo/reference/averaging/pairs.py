"""Placing a pair of probes."""

import numpy as np

from fastdfo.protocol.batches import Array

LEAST_SHARE = 0.3


def place_pair(u: Array, lengths: Array, box: Array, shuffle: Array, row: int, pair: Array) -> None:
    moves = lengths * shuffle[0] * np.cos(shuffle[1] * row) * np.sqrt(2.0 if row else 1.0)
    sizes = np.clip(np.abs(box - u).min(axis=0), LEAST_SHARE * np.abs(moves), np.abs(moves))
    sizes = np.minimum(sizes, (box[1] - box[0]) / 2)
    pair[:] = np.clip(u, box[0] + sizes, box[1] - sizes) + np.outer([1, -1], np.sign(moves) * sizes)
