"""The model of the `quadratic` method. docs/quadratic.md derives it, and explains the constants."""

import math

import numpy as np

from fastdfo.kernels.jit import inner_kernel, kernel
from fastdfo.kernels.trust_region.covariance import assemble, clear, find_offsets, nugget, whole_tiles
from fastdfo.kernels.trust_region.saddle import factor, regress, substitute_back
from fastdfo.kernels.trust_region.state import Record, State
from fastdfo.protocol.batches import Array

PRIOR_FREEDOM = 30.0
LEAST_REACH, MOST_REACH = 2.0, 1000.0
REACH_PERIOD = 3
BEND_FACTOR = 4.0
MOST_BEND = 30.0
STALE_BEND = 100.0
BENDS = 4  # the present bend and three rivals

# Rows of the table, which has a column for each point but the centre.
ALONG, BENT, SQUARES, NUGGETS, RISES, WEIGHTS = 0, 1, 5, 6, 7, 8
CANDIDATES, STRETCHES, ROWS = 9, 10, 11  # the last two rows have a column for each bend instead


@kernel
def fit(record: Record, sample: Array, frame: Array, model: Array, precision: Array) -> None:
    """Fit the bent values of `sample`, whose rows are each a point and then its value.

    `model` holds H and then, in its last row, g, both for steps in radii along the axes of `frame`. On entry,
    H is the prior. `precision` gets the Cholesky factor of the inverse of g's covariance.
    After a new point, the reach and the bend may give way to likelier ones.
    """
    state: State = record[0]
    n, m = len(precision), state.count - 1
    split = whole_tiles(m)
    columns = np.empty((n + ROWS, split))
    clear(columns)
    offsets, table, g = columns[:n], columns[n:], model[n]
    is_overdetermined = state.is_fresh != 0 and m > n + 2
    may_rebend = state.is_fresh != 0 and m > n

    growth = state.radius / state.fitted_radius
    growth *= growth
    state.deviation = state.deviation * growth + 1e-300
    state.farthest_row = find_offsets(
        sample[: m + 1], state.best_row, frame, state.radius, offsets, table[SQUARES], table[RISES]
    )
    unit = state.largest_rise = _enter_rises(state, sample, table)
    freedom = _enter_prior(model, growth * state.rescaling / unit, offsets, table[ALONG])
    _enter_bends(table, m, state.bend * unit, may_rebend)
    noise = _enter_noise(state, sample, table), table[NUGGETS, :m]

    misfit, width = split + n, split + whole_tiles(n + 1 + BENDS)
    has_rival = is_overdetermined and state.fits % REACH_PERIOD == 0
    W, likelihood = table, -math.inf
    for trial in range(1 + has_rival):
        reach = _rival_reach(state) if trial else state.reach
        system = np.empty((width, width))
        clear(system)
        assemble(offsets, table[SQUARES], reach, (freedom, table[ALONG]), noise, system)
        _append_values(table, m, misfit, system)
        score = -factor(system, m, split, n)
        if has_rival:
            score -= (m - n) * math.log(regress(system, m, split, misfit, g, table[WEIGHTS]))
        if trial == 0 or score > likelihood:
            W, likelihood, state.reach = system, score, reach

    state.bend = table[CANDIDATES, _choose_bend(W, m, table, g) if may_rebend else 0] / unit
    energy = regress(W, m, split, misfit, g, table[WEIGHTS])
    substitute_back(W, 0 * m, m, table[WEIGHTS])
    _write_model(offsets, table, freedom, unit, model)
    _write_precision(W, split, precision)
    deviation = unit * math.sqrt(energy / max(m - n, 1))
    if is_overdetermined and deviation > 0.0:
        state.deviation = deviation
    state.is_fresh, state.fitted_radius, state.rescaling = 0, state.radius, 1.0


@inner_kernel
def _enter_rises(state: State, sample: Array, table: Array) -> float:
    """Enter the rises from the best value, as shares of the largest, which is returned."""
    centre, n, m = state.best_row, sample.shape[1] - 1, state.count - 1
    unit = 1e-300
    for j in range(m):
        table[RISES, j] = sample[j + (j >= centre), n] - sample[centre, n]
        if table[RISES, j] > unit:
            unit = table[RISES, j]
    for j in range(m):
        table[RISES, j] /= unit
    return unit


@inner_kernel
def _enter_prior(model: Array, scale: float, offsets: Array, along: Array) -> float:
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
            for j in range(along.size):
                along[j] += entry * offsets[a, j] * offsets[b, j]
    return PRIOR_FREEDOM / size if usable else 0.0


@inner_kernel
def _enter_bends(table: Array, m: int, bend: float, with_rivals: bool) -> None:
    """Enter the bend and its rivals, the rises under each, and -log of each one's Jacobian determinant."""
    near_rise, near_count = 1e-300, 1e-300
    for j in range(m):
        spread = 1.0 + table[SQUARES, j]
        nearness = 1.0 / (spread * spread * spread)
        near_rise += nearness * table[RISES, j]
        near_count += nearness
    most = min(MOST_BEND * near_count / near_rise, 1e100)
    lesser, greater = (bend / BEND_FACTOR, bend * BEND_FACTOR) if bend > 0.0 else (3.0, 30.0)
    bends = table[CANDIDATES]
    bends[0], bends[2], bends[3] = bend, min(lesser, most), min(greater, most)
    for c in range(BENDS if with_rivals else 1):
        product = 1.0
        for j in range(m):
            root = math.sqrt(1.0 + bends[c] * table[RISES, j])
            table[BENT + c, j] = 2.0 * table[RISES, j] / (1.0 + root)
            product *= root
            if product > 1e100 or j == m - 1:
                table[STRETCHES, c] += math.log(product)
                product = 1.0
    if bend > STALE_BEND * most:
        table[STRETCHES, 0] = math.inf  # so that it loses, since each gain may multiply it


@inner_kernel
def _enter_noise(state: State, sample: Array, table: Array) -> float:
    """Enter the variance of each bent value, in squared deviations. Returns that of the centre's."""
    centre, n = state.best_row, sample.shape[1] - 1
    absolute, relative = state.absolute_noise / state.deviation, state.relative_noise / state.deviation
    for j in range(state.count - 1):
        noise = absolute + relative * abs(sample[j + (j >= centre), n])
        slope = 1.0 / math.sqrt(1.0 + table[CANDIDATES, 0] * table[RISES, j])
        table[NUGGETS, j] = nugget(noise * slope, table[SQUARES, j])
    return nugget(absolute + relative * abs(sample[centre, n]), 0.0)


@inner_kernel
def _rival_reach(state: State) -> float:
    """Twice the reach and half of it, by turns."""
    rival = state.reach * (2.0 if state.fits % (2 * REACH_PERIOD) else 0.5)
    return min(max(rival, LEAST_REACH), MOST_REACH)


@inner_kernel
def _append_values(table: Array, m: int, misfit: int, W: Array) -> None:
    """The right-hand sides, from column `misfit`: what the prior leaves, then the rises under each bend."""
    for j in range(m):
        W[j, misfit] = table[BENT, j] - table[ALONG, j]
        for c in range(BENT, BENT + BENDS):
            W[j, misfit + c] = table[c, j]


@inner_kernel
def _choose_bend(W: Array, m: int, table: Array, g: Array) -> int:
    """Find the likeliest bend, and give the misfit its rises. The prior, which suits one, has no say."""
    split = table.shape[1]
    misfit, chosen, likelihood = split + g.size, 0, -math.inf
    for c in range(BENDS):
        energy = regress(W, m, split, misfit + BENT + c, g, table[WEIGHTS])
        score = -math.log(energy) - 2.0 * table[STRETCHES, c] / m
        if c == 0 or score > likelihood:
            chosen, likelihood = c, score
    for i in range(misfit * (chosen > 0)):
        W[i, misfit] += W[i, misfit + BENT + chosen] - W[i, misfit + BENT]
    return chosen


@inner_kernel
def _write_model(offsets: Array, table: Array, freedom: float, unit: float, model: Array) -> None:
    """Add the interpolant's quadratic part to the prior, and return to the units of f."""
    n = model.shape[1]
    rescaled = 1.0
    for j in range(table.shape[1]):
        rescaled += freedom * table[WEIGHTS, j] * table[ALONG, j]
    for a in range(n):
        model[n, a] *= unit
        for b in range(a + 1):
            entry = rescaled * model[a, b]
            for j in range(table.shape[1]):
                entry += table[WEIGHTS, j] * offsets[a, j] * offsets[b, j]
            model[a, b] = model[b, a] = unit * entry


@inner_kernel
def _write_precision(W: Array, split: int, precision: Array) -> None:
    for a in range(len(precision)):
        for b in range(len(precision)):
            precision[a, b] = W[split + a, split + b] if b > a else 0.0
        precision[a, a] = 1.0 / W[split + a, split + a]
