"""The arithmetic of a Nelder-Mead simplex, whose vertices are the rows of an (n + 1, n) array."""

from fastdfo.kernels.jit import kernel
from fastdfo.protocol.batches import Array


@kernel
def rank(values: Array) -> tuple[int, int, int]:
    """The indices of the best, the second worst and the worst value. Of equals, the first is the better."""
    best, second, worst = 0, -1, 0
    for k in range(1, values.size):
        if values[k] < values[best]:
            best = k
        if values[k] >= values[worst]:
            second, worst = worst, k
        elif second < 0 or values[k] >= values[second]:
            second = k
    return best, second, worst


@kernel
def centroid(vertices: Array, worst: int, out: Array) -> None:
    """Put the mean of all vertices but `worst` in `out`."""
    n = out.size
    for i in range(n):
        out[i] = 0.0
    for k in range(n + 1):
        if k != worst:
            for i in range(n):
                out[i] += vertices[k, i]
    for i in range(n):
        out[i] /= n


@kernel
def reflect(centre: Array, vertex: Array, factor: float, lower: Array, upper: Array, out: Array) -> None:
    """Put `centre + factor * (centre - vertex)`, moved into the box, in `out`."""
    for i in range(out.size):
        out[i] = min(max(centre[i] + factor * (centre[i] - vertex[i]), lower[i]), upper[i])


@kernel
def extent(vertices: Array, best: int, floor: Array) -> float:
    """The largest distance from vertex `best` along an axis, relative to its size there, or to `floor`."""
    largest = 0.0
    for k in range(vertices.shape[0]):
        for i in range(floor.size):
            size = max(abs(vertices[best, i]), floor[i])
            largest = max(largest, abs(vertices[k, i] - vertices[best, i]) / size)
    return largest
