"""The trust-region subproblem with quadratic constraints. docs/constraints.md explains it.

Model i is slopes[i]·s + s·curvatures[i]·s/2; those beyond the last curvature are linear. Model 0 is the
objective. Inside the kernel every model is scaled to size 1, and one more, s·s/2, stands for the ball.
"""

import math

import numpy as np
from numba import uintp

from fastdfo.kernels.constrained.programme import SPARE_ROWS, meet_limits, solve_lower, solve_upper
from fastdfo.kernels.jit import inner_kernel, kernel
from fastdfo.kernels.vectors import dot
from fastdfo.protocol.batches import Array, Indices

NORMAL_SHARE = 0.8  # of the radius may go on reducing the violation
MET = 1e-13
ACCURACY = 1e-3  # of the step's length
MOST_ITERATIONS, MOST_CORRECTIONS = 40, 8
AUGMENTATION = 1e3

# Rows of the table that has a column for each model. Pairs are lower and upper limits.
AIMS, LIMITS, GAPS, DUALS, VALUES, SCALES, PULLS, HELD, UNITS, ROWS = 0, 2, 4, 6, 8, 9, 10, 11, 12, 13


@kernel
def constrained_step(
    slopes: Array, curvatures: Array, limits: Array, weights: Array, s: Array, found: Array
) -> tuple[float, float, float]:
    """Fill `s`, of length at most 1, with a local minimiser of model 0 within the others' limits.

    The models that have `weights` are soft: if their limits are out of reach, those are first widened to
    where the violation, the length of the weighted excesses, is least. The later ones must be linear, and
    are met at s = 0. found[0] gets each model's value, and found[1] its multiplier.
    Returns the length of s, and the violation before and after it.
    """
    (m, n), soft = slopes.shape, weights.size
    table, rows = np.empty((ROWS, m + 1)), np.empty((m + 1, n))
    work, order = np.empty((4 * n + SPARE_ROWS + 4, n)), np.empty(n, np.int64)
    trial = work[-1]
    _set_up(slopes, curvatures, limits, weights, table)
    violation = math.sqrt(2.0 * _goal(table, soft))
    for a in range(n):
        s[a] = trial[a] = 0.0
    # First Newton's method alone may meet the limits; failing that, it may after a descent on the excess.
    for phase in range(3):
        for i in range(m):
            table[LIMITS, i], table[LIMITS + 1, i], table[HELD, i] = table[AIMS, i], table[AIMS + 1, i], 0.0
        table[LIMITS + 1, m], table[HELD, m] = 0.5 if phase else 0.5 * NORMAL_SHARE * NORMAL_SHARE, 0.0
        is_met = _retract(slopes, curvatures, trial, table, rows, work, order)
        for a in range(n * is_met):
            s[a] = trial[a]
        _evaluate(slopes, curvatures, s, table, rows)
        is_last = is_met or phase > 0
        for i in range(1, m):
            is_free = i < soft and not is_last
            table[LIMITS, i] = -math.inf if is_free else min(table[AIMS, i], table[VALUES, i])
            table[LIMITS + 1, i] = math.inf if is_free else max(table[AIMS + 1, i], table[VALUES, i])
        if is_last:
            table[LIMITS + 1, m] = 0.5
        _descend(slopes, curvatures, 0 * soft if is_last else soft, s, table, rows, work, order)
        if is_last:
            break
        for a in range(n):
            trial[a] = s[a]
    _evaluate(slopes, curvatures, s, table, rows)
    for i in range(m):
        found[0, i] = table[VALUES, i] / table[SCALES, i]
        found[1, i] = table[PULLS, i] * table[SCALES, i] / table[SCALES, 0]
    found[1, 0] = 1.0
    return math.sqrt(dot(s, s)), violation, math.sqrt(2.0 * _goal(table, soft))


@inner_kernel
def _set_up(slopes: Array, curvatures: Array, limits: Array, weights: Array, table: Array) -> None:
    m, n = slopes.shape
    for i in range(m):
        size = 0.0
        for a in range(n):
            size = max(size, abs(slopes[i, a]))
            for b in range(n if i < curvatures.shape[0] else 0):
                size = max(size, abs(curvatures[i, a, b]))
        scale = table[SCALES, i] = 1.0 / size if size > 1e-290 else 1.0
        low, high = scale * limits[0, i], scale * limits[1, i]
        is_soft = i < weights.size
        table[AIMS, i], table[AIMS + 1, i] = (
            low if is_soft else min(low, 0.0),
            high if is_soft else max(high, 0.0),
        )
        table[VALUES, i], table[UNITS, i] = 0.0, weights[i] / scale if is_soft else 0.0
    table[AIMS, 0], table[AIMS + 1, 0], table[LIMITS, m] = -math.inf, math.inf, -math.inf


@inner_kernel
def _evaluate(slopes: Array, curvatures: Array, s: Array, table: Array, rows: Array) -> None:
    """Enter each model's value at s in the table, and its gradient in `rows`."""
    m, n = slopes.shape
    for i in range(m):
        scale = table[SCALES, i]
        for a in range(n):
            rows[i, a] = scale * slopes[i, a]
        for a in range(n if i < curvatures.shape[0] else 0):
            rows[i, a] += scale * dot(curvatures[i, a], s)
        table[VALUES, i] = 0.5 * (scale * dot(slopes[i], s) + dot(rows[i], s))
    for a in range(n):
        rows[m, a] = s[a]
    table[VALUES, m] = 0.5 * dot(s, s)


@inner_kernel
def _enter_gaps(table: Array) -> float:
    """Enter how far each model may move; a held one must go to its limit. Returns the largest excess."""
    worst = 0.0
    for i in range(table.shape[1]):
        low = table[LIMITS + (table[HELD, i] > 0.0), i] - table[VALUES, i]
        high = table[LIMITS + (table[HELD, i] >= 0.0), i] - table[VALUES, i]
        table[GAPS, i], table[GAPS + 1, i] = low, high
        excess = low if low > -high else -high
        if not excess <= worst:
            worst = excess
    return worst


@inner_kernel
def _retract(
    slopes: Array, curvatures: Array, s: Array, table: Array, rows: Array, work: Array, order: Indices
) -> bool:
    """Bring s within the limits by Newton's method. Returns whether it got there."""
    d, before = work[-2], math.inf
    for _ in range(MOST_CORRECTIONS):
        _evaluate(slopes, curvatures, s, table, rows)
        excess = _enter_gaps(table)
        if excess <= MET * math.sqrt(2.0 * table[VALUES, -1]):
            return True
        if not excess < before or table[VALUES, -1] > 8.0:
            break
        before = 2.0 if before == math.inf else 0.7 * excess
        for a in range(s.size):
            d[a] = 0.0
        meet_limits(work[:0], rows, table[GAPS : GAPS + 2], d, table[DUALS : DUALS + 2], work, order)
        for a in range(s.size):
            s[a] += d[a]
    return False


@inner_kernel
def _descend(
    slopes: Array,
    curvatures: Array,
    soft: int,
    s: Array,
    table: Array,
    rows: Array,
    work: Array,
    order: Indices,
) -> None:
    """Lower the goal from s, within the limits, by damped steps of sequential quadratic programming."""
    m, n = slopes.shape
    W, L = work[2 * n + SPARE_ROWS :][:n], work[3 * n + SPARE_ROWS :][:n]
    g, d, trial = work[-4], work[-3], work[-1]
    for i in range(m + 1):
        table[PULLS, i] = 0.0
    damping, least, reach, short_steps = -1.0, 1.0, 1.0, 0
    for _ in range(MOST_ITERATIONS):
        _evaluate(slopes, curvatures, s, table, rows)
        goal = _goal(table, soft)
        _expand(curvatures, soft, table, rows, g, W)
        if damping < 0.0:
            damping = math.sqrt(dot(g, g))
            least = damping + 1e-100 if soft else 1.0
        damping, is_concave = _convexify(W, damping, least, table, rows, L)
        is_saddle = is_concave and short_steps > 0
        for a in range(n):
            d[a] = math.sin(1.0 + a * a) * (short_steps % 2 - 0.5) if is_saddle else -g[a]
        for _ in range(6 if is_saddle else 1):  # inverse iteration finds the way off a saddle
            solve_lower(L, d)
            solve_upper(L, d)
            stretch = reach / math.sqrt(dot(d, d)) if is_saddle else 1.0
            for a in range(n):
                d[a] *= stretch
        for i in range(m + 1):
            table[HELD, i] = 0.0
        _enter_gaps(table)
        meet_limits(L, rows, table[GAPS : GAPS + 2], d, table[DUALS : DUALS + 2], work, order)
        length, stiffness = math.sqrt(dot(d, d)), damping
        for i in range(m + 1):
            table[HELD, i] = table[DUALS, i]
            if not is_saddle:
                table[PULLS, i] = table[DUALS, i]
        for a in range(n):
            trial[a] = s[a] + d[a]
        is_short = not length > ACCURACY * math.sqrt(dot(s, s)) + 1e-12
        if _retract(slopes, curvatures, trial, table, rows, work, order) and _goal(table, soft) < goal:
            for a in range(n):
                s[a] = trial[a]
            reach = min(2.0 * reach, 1.0)
            damping *= min(length / reach, 0.5)
        elif is_short or is_saddle:
            damping, reach, is_short = damping * 1e-3, reach * (0.5 if is_saddle else 1.0), True
        else:
            stiffness += abs(dot(g, d)) / (length * length)
            damping, reach = damping + 1.5 * stiffness, 0.3 * min(length, 1.0)
        short_steps = short_steps + 1 if is_short else 0
        if short_steps >= (5 if is_concave else 2):
            break


@inner_kernel
def _excess(table: Array, i: int) -> float:
    """How far a model is beyond its aim, with its sign, in its own scale."""
    return table[VALUES, i] - min(max(table[VALUES, i], table[AIMS, i]), table[AIMS + 1, i])


@inner_kernel
def _goal(table: Array, soft: int) -> float:
    """Model 0 or, if `soft` is above 0, half the sum of the squared excesses before that row."""
    total = 0.0 if soft else table[VALUES, 0]
    for i in range(1, soft):
        excess = _excess(table, i) * table[UNITS, i]
        total += 0.5 * excess * excess
    return total


@inner_kernel
def _expand(curvatures: Array, soft: int, table: Array, rows: Array, g: Array, W: Array) -> None:
    """Fill g with the goal's gradient, and the lower triangle of W with its Lagrangian's Hessian."""
    n = g.size
    for a in range(n):
        g[a] = 0.0
        for b in range(n):
            W[a, b] = 0.0
        W[a, a] = table[PULLS, -1]
    for i in range(max(soft, curvatures.shape[0])):
        scale, pull = table[SCALES, i], 1.0 * (i == 0 and not soft)
        if 0 < i < soft:
            square = table[UNITS, i] * table[UNITS, i]
            pull = square * _excess(table, i)
            if pull != 0.0 or table[AIMS, i] == table[AIMS + 1, i]:
                _add_square(W, rows[i], square)
        weight = scale * (pull + table[PULLS, i])
        for a in range(n):
            g[a] += pull * rows[i, a]
            for b in range(uintp(a + 1 if weight != 0.0 and i < curvatures.shape[0] else 0)):
                W[a, b] += weight * curvatures[i, a, b]


@inner_kernel
def _add_square(W: Array, v: Array, weight: float) -> None:
    for a in range(v.size):
        entry = weight * v[a]
        for b in range(uintp(a + 1 if entry != 0.0 else 0)):
            W[a, b] += entry * v[b]


@inner_kernel
def _convexify(
    W: Array, damping: float, least: float, table: Array, rows: Array, L: Array
) -> tuple[float, bool]:
    """Factor W + damping·I, made definite first across the active limits, where that is harmless, and
    then by more damping. Returns the damping, and whether it had to rise."""
    n = W.shape[0]
    size = 0.0
    for a in range(n):
        size += dot(W[a], W[a])
    size = math.sqrt(size)
    damping = max(damping, 1e-13 * size + 1e-14 * least)
    for attempt in range(30):
        if _factor(W, damping, L):
            return damping, attempt > 1
        if attempt:
            damping = max(3.0 * damping, 1e-6 * size)
        for i in range(0 if attempt else rows.shape[0]):
            if table[PULLS, i] != 0.0 or table[LIMITS, i] == table[LIMITS + 1, i]:
                _add_square(W, rows[i], AUGMENTATION * size / (dot(rows[i], rows[i]) + 1e-20))
    return damping, True


@inner_kernel
def _factor(W: Array, shift: float, L: Array) -> bool:
    """Cholesky's factor of W + shift·I. Returns whether that is positive definite."""
    for a in range(W.shape[0]):
        for b in range(a + 1):
            rest = W[a, b]
            for c in range(uintp(b)):
                rest -= L[a, c] * L[b, c]
            if b < a:
                L[a, b] = rest / L[b, b]
            elif rest + shift > 0.1 * shift:
                L[a, a] = math.sqrt(rest + shift)
            else:
                return False
    return True
