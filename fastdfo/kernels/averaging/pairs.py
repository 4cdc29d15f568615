"""Placing a pair of probes."""

import math

from fastdfo.kernels.jit import ordered_kernel
from fastdfo.protocol.batches import Array

LEAST_SHARE = 0.3


@ordered_kernel
def place_pair(u: Array, lengths: Array, box: Array, shuffle: Array, row: int, pair: Array) -> None:
    """Set `pair` to two points on either side of u, along that row of a shuffled cosine transform.

    The rows are orthogonal. `shuffle` holds a sign and an angle for each variable. Near a bound a variable
    moves less, and about a middle that leaves it room.
    """
    for i in range(u.size):
        move = lengths[i] * shuffle[0, i] * (math.sqrt(2.0) * math.cos(shuffle[1, i] * row) if row else 1.0)
        room = min(u[i] - box[0, i], box[1, i] - u[i])
        size = min(abs(move), max(room, LEAST_SHARE * abs(move)), 0.5 * (box[1, i] - box[0, i]))
        middle = min(max(u[i], box[0, i] + size), box[1, i] - size)
        pair[0, i] = middle + math.copysign(size, move)
        pair[1, i] = middle - math.copysign(size, move)
