"""The kernel matrix of the model. It depends on the points alone, so any number of outputs can share it.

Offsets are stored with a column for each point but the centre, padded with zeros to whole tiles.
"""

from numba import uintp

from fastdfo.kernels.jit import inner_kernel
from fastdfo.kernels.trust_region.tiles import TILE_HEIGHT, TILE_WIDTH, update_tile
from fastdfo.protocol.batches import Array

MOST_NUGGET = 1e4


@inner_kernel
def whole_tiles(size: int) -> int:
    return (size + TILE_WIDTH - 1) // TILE_WIDTH * TILE_WIDTH


@inner_kernel
def clear(A: Array) -> None:
    for i in range(A.shape[0]):
        for j in range(A.shape[1]):
            A[i, j] = 0.0


@inner_kernel
def nugget(noise: float, square: float) -> float:
    """The variance of a value's noise, cut so that a point at that squared distance keeps some say."""
    most = MOST_NUGGET * (1.0 + square * square)
    return noise * noise if noise * noise < most else most


@inner_kernel
def find_offsets(
    points: Array, centre: int, frame: Array, radius: float, offsets: Array, squares: Array, spare: Array
) -> int:
    """Add the steps to `points` into `offsets`, and their squared lengths into `squares`. Both hold zeros.

    Any columns of `points` beyond the first n are ignored. Returns the row of the farthest point.
    """
    n, m = frame.shape[1], len(points) - 1
    for b in range(n):
        for j in range(m):
            spare[j] = points[j + (j >= centre), b] - points[centre, b]
        for a in range(n):
            entry = frame[1, a, b] / radius
            for j in range(squares.size):
                offsets[a, j] += entry * spare[j]
    for a in range(n):
        for j in range(squares.size):
            squares[j] += offsets[a, j] * offsets[a, j]
    farthest = 0
    for j in range(m):
        if squares[j] > squares[farthest]:
            farthest = j
    return farthest + (farthest >= centre)


@inner_kernel
def assemble(
    offsets: Array,
    squares: Array,
    reach: float,
    prior: tuple[float, Array],
    noise: tuple[float, Array],
    W: Array,
) -> None:
    """Write the upper triangle of K, and after it the offsets, into W, which holds zeros. See `saddle`.

    `prior` is (c, p), for the term c·pᵢpⱼ. `noise` is the centre's variance, and those of the m others.
    """
    (n, split), nearness = offsets.shape, 1.0 / (reach * reach)
    (freedom, along), (shared, nuggets) = prior, noise
    for i in range(nuggets.size):
        left = i - i % TILE_WIDTH
        if i % TILE_HEIGHT == 0:
            for column in range(left, split, TILE_WIDTH):
                update_tile(W, i, column, offsets, 0, n, -1.0)
        rescaling = freedom * along[i]
        for j in range(uintp(left), uintp(split)):
            inner = W[i, j]
            far = inner * nearness
            W[i, j] = inner * inner * (0.5 + far + 2.0 * far * far) + rescaling * along[j] + shared
        square = squares[i]
        far = square * nearness
        W[i, i] += square * square * far * far * far + 1e-13 * W[i, i] + nuggets[i]
        for a in range(n):
            W[i, split + a] = offsets[a, i]
