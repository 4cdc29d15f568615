"""What the model expects of the Hessian before it sees the values, and the Hessian that it arrives at.

It expects the last Hessian, perhaps rescaled, and more change along each variable than between two.
"""

import math

from fastdfo.kernels.jit import inner_kernel
from fastdfo.kernels.lanes import LANES, entry, load, spread, store, total
from fastdfo.kernels.trust_region.covariance import clear
from fastdfo.protocol.batches import Array

PRIOR_FREEDOM = 300.0
AXIAL_FREEDOM = 5.0


@inner_kernel
def enter_prior(model: Array, scale: float, offsets: Array, along: Array) -> float:
    """Scale the prior and enter y·H·y/2. Returns the weight of the term that lets the data rescale it."""
    n = model.shape[1]
    size = 0.0
    for a in range(n):
        for b in range(n):
            model[a, b] *= scale
            size += model[a, b] * model[a, b]
    if not 1e-200 < size < 1e200:
        clear(model)
        return 0.0
    for j in range(0, along.size, LANES):
        curving = spread(0.0)
        for a in range(n):
            row = 0.5 * entry(model, (a, a)) * load(offsets, (a, j))
            for b in range(a):
                row += entry(model, (a, b)) * load(offsets, (b, j))
            curving += row * load(offsets, (a, j))
        store(along, j, curving)
    return PRIOR_FREEDOM / size


@inner_kernel
def enter_axial(axes: Array, offsets: Array, normals: Array, axial: Array) -> None:
    """Row i of `normals` gets the step that moves variable i most, and of `axial` the squares along it."""
    n, split = offsets.shape
    for i in range(n):
        size, square = 0.0, 0.0
        for a in range(n):
            size += abs(entry(axes, (a, i)))
        for a in range(n):
            share = normals[i, a] = entry(axes, (a, i)) / size
            square += share * share
        weight = math.sqrt(math.sqrt(AXIAL_FREEDOM) / square)
        for a in range(n):
            normals[i, a] *= weight
        for j in range(0, split, LANES):
            moves = spread(0.0)
            for a in range(n):
                moves += entry(normals, (i, a)) * load(offsets, (a, j))
            store(axial, (i, j), moves * moves)


@inner_kernel
def write_hessian(
    weights: Array, offsets: Array, prior: tuple[float, Array], axial: tuple[Array, Array], H: Array
) -> None:
    """Replace the prior H by the quadratic part of the interpolant that has these weights."""
    (n, split), (freedom, along), (normals, squares) = offsets.shape, prior, axial
    sums = spread(0.0)
    for j in range(0, split, LANES):
        sums += load(weights, j) * load(along, j)
    rescaled = 1.0 + freedom * total(sums)
    for i in range(n):  # each variable's own curvature takes the place of its first square
        sums = spread(0.0)
        for j in range(0, split, LANES):
            sums += load(weights, j) * load(squares, (i, j))
        squares[i, 0] = 2.0 * total(sums)
    for a in range(n):
        for b in range(a + 1):
            sums, own = spread(0.0), 0.0
            for j in range(0, split, LANES):
                sums += load(weights, j) * load(offsets, (a, j)) * load(offsets, (b, j))
            for i in range(n):
                own += entry(squares, (i, 0)) * entry(normals, (i, a)) * entry(normals, (i, b))
            H[a, b] = H[b, a] = rescaled * entry(H, (a, b)) + total(sums) + own
