"""The model of the `quadratic` method. docs/quadratic.md derives it, and explains the constants."""

import math

import numpy as np
from numba import uintp

from fastdfo.kernels.jit import inner_kernel, kernel
from fastdfo.kernels.trust_region.saddle import factor, regress, substitute_back
from fastdfo.kernels.trust_region.tiles import TILE_HEIGHT, TILE_WIDTH, update_tile
from fastdfo.protocol.batches import Array

PRIOR_FREEDOM = 30.0
MOST_NUGGET = 1e4
BEND_FACTOR = 4.0
MOST_BEND = 30.0
STALE_BEND = 100.0
BENDS = 4  # the present bend and three rivals

# Rows of the table that has a column for each point but the centre. They follow the n rows of offsets.
ALONG, BENT, SQUARES, NUGGETS, RISES, WEIGHTS = 0, 1, 5, 6, 7, 8
STRETCHES, ROWS = 9, 10  # the last row has a column for each bend instead


@kernel
def fit(
    sample: Array,
    count: int,
    centre: int,
    frame: Array,
    radius: float,
    growth: float,
    reach: float,
    rival_reach: float,
    bend: float,
    rebend: bool,
    absolute: float,
    relative: float,
    model: Array,
    precision: Array,
) -> tuple[float, float, float, float, int]:
    """Fit the bent values of the first `count` rows of `sample`, each a point and then its value.

    `model` holds H and then, in its last row, g, both for steps in units of `radius` along the axes of
    `frame`. On entry, `growth` times H is the prior. A `rival_reach` above 0 replaces `reach` if it is
    likelier, and so may another bend if `rebend`. `absolute` and `relative` give the noise, divided by
    the deviation. `precision` gets the Cholesky factor of the inverse of g's covariance.

    Returns the reach, the bend, the deviation, the largest rise, and the row of the farthest point.
    """
    n, m = precision.shape[0], count - 1
    split = (m + TILE_WIDTH - 1) // TILE_WIDTH * TILE_WIDTH
    width = split + (n + BENDS + TILE_WIDTH) // TILE_WIDTH * TILE_WIDTH
    table = np.empty((n + ROWS, split))
    _clear(table)
    g, weights = model[n], table[n + WEIGHTS]
    unit, farthest = _tabulate(sample, count, centre, frame, radius, table)
    freedom = _apply_prior(model, growth / unit, table)
    bends = _bend_rises(table, n, m, bend * unit, rebend)

    shared = _nugget(absolute + relative * abs(sample[centre, n]), 0.0)
    for j in range(m):
        noise = absolute + relative * abs(sample[j + (j >= centre), n])
        slope = 1.0 / math.sqrt(1.0 + bend * unit * table[n + RISES, j])
        table[n + NUGGETS, j] = _nugget(noise * slope, table[n + SQUARES, j])

    misfit = split + n + ALONG
    W, likelihood, chosen_reach = table, -math.inf, reach
    for trial in range(1 + (rival_reach > 0.0)):
        tried = rival_reach if trial else reach
        system = np.empty((width, width))
        _clear(system)
        _assemble(table, n, m, tried, freedom, shared, system)
        score = -factor(system, m, split, n)
        if rival_reach > 0.0:
            score -= (m - n) * math.log(regress(system, m, split, misfit, g, weights))
        if trial == 0 or score > likelihood:
            W, likelihood, chosen_reach = system, score, tried

    # The bends compete without the prior, which was made for the present one.
    chosen = 0
    for c in range(BENDS * rebend):
        score = (
            -math.log(regress(W, m, split, split + n + BENT + c, g, weights))
            - 2.0 * table[n + STRETCHES, c] / m
        )
        if c == 0 or score > likelihood:
            chosen, likelihood = c, score
    for i in range((split + n) * (chosen > 0)):
        W[i, misfit] += W[i, split + n + BENT + chosen] - W[i, split + n + BENT]

    energy = regress(W, m, split, misfit, g, weights)
    substitute_back(W, 0 * m, m, weights)
    _write_model(table, freedom, unit, model)
    for a in range(n):
        for b in range(n):
            precision[a, b] = W[split + a, split + b] if b > a else 0.0
        precision[a, a] = 1.0 / W[split + a, split + a]
    deviation = unit * math.sqrt(energy / max(m - n, 1))
    return chosen_reach, bends[chosen] / unit, deviation, unit, farthest + (farthest >= centre)


@inner_kernel
def _clear(A: Array) -> None:
    for i in range(A.shape[0]):
        for j in range(A.shape[1]):
            A[i, j] = 0.0


@inner_kernel
def _nugget(noise: float, square: float) -> float:
    most = MOST_NUGGET * (1.0 + square * square)
    return noise * noise if noise * noise < most else most


@inner_kernel
def _tabulate(
    sample: Array, count: int, centre: int, frame: Array, radius: float, table: Array
) -> tuple[float, int]:
    """Enter the offsets, their squared lengths and the rises. Returns the rises' unit and the farthest."""
    n, m = frame.shape[1], count - 1
    for b in range(n + 1):
        for j in range(m):
            table[n + RISES, j] = sample[j + (j >= centre), b] - sample[centre, b]
        for a in range(n if b < n else 0):
            entry = frame[1, a, b] / radius
            for j in range(table.shape[1]):
                table[a, j] += entry * table[n + RISES, j]
    for a in range(n):
        for j in range(table.shape[1]):
            table[n + SQUARES, j] += table[a, j] * table[a, j]
    unit, farthest = 1e-300, 0
    for j in range(m):
        if table[n + RISES, j] > unit:
            unit = table[n + RISES, j]
        if table[n + SQUARES, j] > table[n + SQUARES, farthest]:
            farthest = j
    for j in range(m):
        table[n + RISES, j] /= unit
    return unit, farthest


@inner_kernel
def _apply_prior(model: Array, scale: float, table: Array) -> float:
    """Scale the prior and enter y·H·y/2. Returns the weight of the term that lets the data rescale it."""
    n = model.shape[1]
    size = 0.0
    for a in range(n):
        for b in range(n):
            model[a, b] *= scale
            size += model[a, b] * model[a, b]
    usable = 1e-200 < size < 1e200
    for a in range(n):
        for b in range(a + 1):
            if not usable:
                model[a, b] = 0.0
            entry = model[a, b] if b < a else 0.5 * model[a, b]
            for j in range(table.shape[1]):
                table[n + ALONG, j] += entry * table[a, j] * table[b, j]
    return PRIOR_FREEDOM / size if usable else 0.0


@inner_kernel
def _bend_rises(table: Array, n: int, m: int, bend: float, rebend: bool) -> tuple[float, float, float, float]:
    """Enter the rises under each bend, and -log of its Jacobian determinant. Returns the bends."""
    near_rise, near_count = 1e-300, 1e-300
    for j in range(m):
        spread = 1.0 + table[n + SQUARES, j]
        nearness = 1.0 / (spread * spread * spread)
        near_rise += nearness * table[n + RISES, j]
        near_count += nearness
    most = min(MOST_BEND * near_count / near_rise, 1e100)
    lesser, greater = (bend / BEND_FACTOR, bend * BEND_FACTOR) if bend > 0.0 else (3.0, 30.0)
    bends = (bend, 0.0, min(lesser, most), min(greater, most))
    for c in range(BENDS if rebend else 1):
        product = 1.0
        for j in range(m):
            root = math.sqrt(1.0 + bends[c] * table[n + RISES, j])
            table[n + BENT + c, j] = 2.0 * table[n + RISES, j] / (1.0 + root)
            product *= root
            if product > 1e100 or j == m - 1:
                table[n + STRETCHES, c] += math.log(product)
                product = 1.0
    if bend > STALE_BEND * most:
        table[n + STRETCHES, 0] = math.inf  # so that it loses, since each gain may multiply it
    return bends


@inner_kernel
def _assemble(table: Array, n: int, m: int, reach: float, freedom: float, shared: float, W: Array) -> None:
    """Write the kernel matrix, the offsets and the right-hand sides into W, which holds zeros."""
    split, nearness = table.shape[1], 1.0 / (reach * reach)
    for i in range(m):
        left = i - i % TILE_WIDTH
        if i % TILE_HEIGHT == 0:
            for column in range(left, split, TILE_WIDTH):
                update_tile(W, i, column, table, 0, n, -1.0)
        rescaling = freedom * table[n + ALONG, i]
        for j in range(uintp(left), uintp(split)):
            inner = W[i, j]
            far = inner * nearness
            W[i, j] = inner * inner * (0.5 + far + 2.0 * far * far) + rescaling * table[n + ALONG, j] + shared
        square = table[n + SQUARES, i]
        far = square * nearness
        W[i, i] += square * square * far * far * far + 1e-13 * W[i, i] + table[n + NUGGETS, i]
        for a in range(n + BENT + BENDS):
            W[i, split + a] = table[a, i]
        W[i, split + n + ALONG] = table[n + BENT, i] - table[n + ALONG, i]


@inner_kernel
def _write_model(table: Array, freedom: float, unit: float, model: Array) -> None:
    """Add the interpolant's quadratic part to the prior, and return to the units of f."""
    n = model.shape[1]
    rescaled = 1.0
    for j in range(table.shape[1]):
        rescaled += freedom * table[n + WEIGHTS, j] * table[n + ALONG, j]
    for a in range(n):
        model[n, a] *= unit
        for b in range(a + 1):
            entry = rescaled * model[a, b]
            for j in range(table.shape[1]):
                entry += table[n + WEIGHTS, j] * table[a, j] * table[b, j]
            model[a, b] = model[b, a] = unit * entry
