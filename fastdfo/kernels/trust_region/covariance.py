"""The kernel matrix of the model. It depends on the points alone, so any number of outputs can share it.

Offsets are stored with a column for each point but the centre, padded with zeros to whole tiles.
"""

from fastdfo.kernels.jit import inner_kernel
from fastdfo.kernels.lanes import LANES, entry, load, store
from fastdfo.kernels.trust_region.tiles import TILE_HEIGHT, TILE_WIDTH, add_tile, set_tile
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
    n, m, inverse = frame.shape[1], len(points) - 1, frame[1]
    for b in range(n):
        for j in range(m):
            spare[j] = entry(points, (j + (j >= centre), b)) - entry(points, (centre, b))
        for a in range(n):
            share = entry(inverse, (a, b)) / radius
            for j in range(0, m if share else 0, LANES):
                store(offsets, (a, j), load(offsets, (a, j)) + share * load(spare, j))
    for a in range(n):
        for j in range(0, m, LANES):
            store(squares, j, load(squares, j) + load(offsets, (a, j)) * load(offsets, (a, j)))
    farthest, longest = 0, 0.0
    for j in range(m):
        if entry(squares, j) > longest:
            farthest, longest = j, entry(squares, j)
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
    """Write the upper triangle of K, and after it the offsets, into W. See `saddle`.

    `prior` is (c, p), for the term c·pᵢpⱼ. `noise` is the centre's variance, and those of the m others.
    """
    (n, split), nearness = offsets.shape, 1.0 / (reach * reach)
    (freedom, along), (shared, nuggets) = prior, noise
    for i in range(nuggets.size):
        left = i - i % TILE_WIDTH
        if i % TILE_HEIGHT == 0:
            for j in range(left, split, LANES):
                set_tile(W, i, j, offsets, 0, n, 1.0)
        rescaling = freedom * entry(along, i)
        for j in range(left, split, LANES):
            inner = load(W, (i, j))
            far = inner * nearness
            polynomial = inner * inner * (0.5 + far * (1.0 + 2.0 * far))
            store(W, (i, j), polynomial + (rescaling * load(along, j) + shared))
        square = entry(squares, i)
        W[i, i] += square * square * (square * nearness) ** 3 + 1e-13 * W[i, i] + entry(nuggets, i)
        for a in range(n):
            W[i, split + a] = entry(offsets, (a, i))


@inner_kernel
def add_terms(terms: Array, m: int, W: Array) -> None:
    """Add to K the product of each row of `terms` with itself, so that the model may take a multiple."""
    for i in range(0, m, TILE_HEIGHT):
        for j in range(i - i % TILE_WIDTH, terms.shape[1], TILE_WIDTH):
            add_tile(W, i, j, terms, 0, len(terms), 1.0)
