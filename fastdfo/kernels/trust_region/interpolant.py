"""The model of the `quadratic` method. docs/quadratic.md derives it, and explains the constants."""

import math

import numpy as np

from fastdfo.kernels.jit import inner_kernel, kernel
from fastdfo.kernels.lanes import LANES, entry, load, root, store
from fastdfo.kernels.trust_region.covariance import (
    add_terms,
    assemble,
    clear,
    find_offsets,
    nugget,
    whole_tiles,
)
from fastdfo.kernels.trust_region.curvature import enter_axial, enter_prior, write_hessian
from fastdfo.kernels.trust_region.saddle import factor, regress, substitute_back
from fastdfo.kernels.trust_region.state import Record, State
from fastdfo.protocol.batches import Array

LEAST_REACH, MOST_REACH = 2.0, 1000.0
REACH_PERIOD = 6
BEND_FACTOR = 4.0
MOST_BEND = 30.0
STALE_BEND = 100.0
BENDS = 4  # the present bend and three rivals

# Rows of the table, which has a column for each point but the centre.
BENT, ALONG, SQUARES, NUGGETS, RISES, WEIGHTS = 0, 4, 5, 6, 7, 8
CANDIDATES, STRETCHES, SPARE, ROWS = 9, 10, 11, 12  # these have a column for each bend instead
# The right-hand sides end each row of the system: the rises under each bend, and what the prior leaves.
FIRST_BEND, MISFIT = LANES - 1 - BENDS, LANES - 1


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
    columns, normals = np.empty((2 * n + ROWS, split)), np.empty((n, n))
    clear(columns)
    offsets, axial, table = columns[:n], columns[n : 2 * n], columns[2 * n :]
    is_overdetermined = state.is_fresh != 0 and m > n + 2
    may_rebend = state.is_fresh != 0 and m > n

    growth = state.radius / state.fitted_radius
    growth *= growth
    state.deviation = state.deviation * growth + 1e-300
    state.farthest_row = find_offsets(
        sample[: m + 1], state.best_row, frame, state.radius, offsets, table[SQUARES], table[RISES]
    )
    unit = state.largest_rise = _enter_rises(state, sample, table)
    prior = enter_prior(model, growth * state.rescaling / unit, offsets, table[ALONG]), table[ALONG]
    enter_axial(frame[0], offsets, normals, axial)
    _enter_bends(table, m, state.bend * unit, may_rebend)
    noise = _enter_noise(state, sample, table), table[NUGGETS, :m]

    width = split + whole_tiles(n + 1 + BENDS)
    has_rival = is_overdetermined and state.fits % REACH_PERIOD == 0
    systems, solutions = np.empty((1 + has_rival, width, width)), np.empty((2, m + n + 1, LANES))
    chosen, likelihood = 0, -math.inf
    for trial in range(len(systems)):
        reach, W, fitted = _rival_reach(state) if trial else state.reach, systems[trial], solutions[trial]
        _enter_values(table, W)
        assemble(offsets, table[SQUARES], reach, prior, noise, W)
        add_terms(axial, m, W)
        log_determinant = factor(W, m, split, n)
        regress(W, m, split, fitted)
        score = -log_determinant - (m - n) * math.log(fitted[-1, MISFIT])
        if trial == 0 or score > likelihood:
            chosen, likelihood, state.reach = trial, score, reach
    W, fitted = systems[chosen], solutions[chosen]

    bend = _likeliest_bend(table, m, fitted) if may_rebend else 0
    state.bend = table[CANDIDATES, bend] / unit
    energy = _read_solution(fitted, bend, table[WEIGHTS], model[n])
    substitute_back(W, 0 * m, m, table[WEIGHTS])
    write_hessian(table[WEIGHTS], offsets, prior, (normals, axial), model)
    _write_out(W, split, unit, model, precision)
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
        rise = table[RISES, j] = entry(sample, (j + (j >= centre), n)) - entry(sample, (centre, n))
        if rise > unit:
            unit = rise
    for j in range(0, m, LANES):
        store(table, (RISES, j), load(table, (RISES, j)) / unit)
    return unit


@inner_kernel
def _enter_bends(table: Array, m: int, bend: float, with_rivals: bool) -> None:
    """Enter the bend and its rivals, the rises under each, and -log of each one's Jacobian determinant."""
    near_rise, near_count = 1e-300, 1e-300
    for j in range(m):
        distance = 1.0 + entry(table, (SQUARES, j))
        nearness = 1.0 / (distance * distance * distance)
        near_rise += nearness * entry(table, (RISES, j))
        near_count += nearness
    most = min(MOST_BEND * near_count / near_rise, 1e100)
    lesser, greater = (bend / BEND_FACTOR, bend * BEND_FACTOR) if bend > 0.0 else (3.0, 30.0)
    bends = table[CANDIDATES]
    bends[0], bends[2], bends[3] = bend, min(lesser, most), min(greater, most)
    for c in range(BENDS if with_rivals else 1):
        product = 1.0
        for j in range(0, m, LANES):
            rises = load(table, (RISES, j))
            roots = root(1.0 + bends[c] * rises)
            store(table, (BENT + c, j), 2.0 * rises / (1.0 + roots))
            store(table, (SPARE, 0), roots)
            for k in range(LANES):
                product *= entry(table, (SPARE, k))
                if product > 1e100:
                    table[STRETCHES, c] += math.log(product)
                    product = 1.0
        table[STRETCHES, c] += math.log(product)
    if bend > STALE_BEND * most:
        table[STRETCHES, 0] = math.inf  # so that it loses, since each gain may multiply it


@inner_kernel
def _enter_noise(state: State, sample: Array, table: Array) -> float:
    """Enter the variance of each bent value, in squared deviations. Returns that of the centre's."""
    centre, n = state.best_row, sample.shape[1] - 1
    absolute, relative = state.absolute_noise / state.deviation, state.relative_noise / state.deviation
    for j in range(state.count - 1):
        noise = absolute + relative * abs(entry(sample, (j + (j >= centre), n)))
        root_height = math.sqrt(1.0 + table[CANDIDATES, 0] * entry(table, (RISES, j)))
        table[NUGGETS, j] = nugget(noise / root_height, entry(table, (SQUARES, j)))
    return nugget(absolute + relative * abs(sample[centre, n]), 0.0)


@inner_kernel
def _rival_reach(state: State) -> float:
    """Twice the reach and half of it, by turns."""
    rival = state.reach * (2.0 if state.fits % (2 * REACH_PERIOD) else 0.5)
    return min(max(rival, LEAST_REACH), MOST_REACH)


@inner_kernel
def _enter_values(table: Array, W: Array) -> None:
    """Write the right-hand sides, and zeros before them."""
    split, last = table.shape[1], W.shape[1] - LANES
    for j in range(split):
        store(W, (j, max(last - LANES, split)), 0.0)
        store(W, (j, last), 0.0)
        for c in range(BENDS):
            W[j, last + FIRST_BEND + c] = entry(table, (BENT + c, j))
        W[j, last + MISFIT] = entry(table, (BENT, j)) - entry(table, (ALONG, j))


@inner_kernel
def _likeliest_bend(table: Array, m: int, fitted: Array) -> int:
    """The bends compete without the prior, which was made for the present one."""
    chosen, likelihood = 0, -math.inf
    for c in range(BENDS):
        score = -math.log(fitted[-1, FIRST_BEND + c]) - 2.0 * table[STRETCHES, c] / m
        if c == 0 or score > likelihood:
            chosen, likelihood = c, score
    return chosen


@inner_kernel
def _read_solution(fitted: Array, bend: int, residuals: Array, g: Array) -> float:
    """The residuals and the gradient for that bend and the prior. Returns the residuals' sum of squares."""
    m, energy = len(fitted) - 1 - g.size, 1e-300
    for j in range(m + g.size):
        found = entry(fitted, (j, MISFIT))
        if bend:
            found += entry(fitted, (j, FIRST_BEND + bend)) - entry(fitted, (j, FIRST_BEND))
        if j < m:
            residuals[j] = found
            energy += found * found
        else:
            g[j - m] = found
    return energy


@inner_kernel
def _write_out(W: Array, split: int, unit: float, model: Array, precision: Array) -> None:
    """Return the model to the units of f, and copy out the gradient's precision."""
    n = len(precision)
    for a in range(n):
        model[n, a] *= unit
        for b in range(n):
            model[a, b] *= unit
            precision[a, b] = entry(W, (split + a, split + b)) if b > a else 0.0
        precision[a, a] = 1.0 / entry(W, (split + a, split + a))
