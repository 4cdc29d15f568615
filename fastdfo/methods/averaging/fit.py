"""Gauss-Newton steps on residuals and slopes that are averaged over ever more evaluations."""

import math

import numpy as np
from scipy.optimize import lsq_linear

from fastdfo.methods.averaging.ground import Ground
from fastdfo.protocol import ITERATION, Outcome, Steps
from fastdfo.protocol.batches import Array
from fastdfo.protocol.status import Status

FIRST = 0.1  # of each variable's size
MOST_BOW, CLEAR = 0.1, 20.0  # over a probe: a share of the change in the residuals, and noise levels
LONGEST_STEP = 2.0  # in lengths
ENOUGH = 30.0  # the data's variance over that of the mean of the noise
LEAST_SWEEPS = 8
EXACT = 1e-7  # of all that was gained


def average_fit(ground: Ground, u: Array, first: float) -> Steps[Outcome | None]:
    """Each stage has twice the evaluations of the last, once the steps are short."""
    problem, n = ground.problem, ground.n
    loss, longest = (
        problem.merit.loss,
        np.minimum(np.maximum(ground.sizes, np.abs(u)), 0.5 * (ground.upper - ground.lower)),
    )
    lengths, sweeps, last = FIRST * np.minimum(longest, np.where(u == 0, longest, np.abs(u))), 1, u
    while True:
        if len(draws := (yield from ground.draws(u, sweeps * max(n, 4)))) < 2:
            if u is last:
                return None
            u = last
            continue
        residuals, variance = draws[:, 1:].mean(axis=0), float(draws[:, 1:].var(axis=0, ddof=1).sum())
        ground.trust(u, draws.mean(axis=0), float(draws[:, 0].std(ddof=1)) / math.sqrt(len(draws)))
        slopes, bows, counts = yield from _differences(ground, u, lengths, residuals, sweeps)
        errors = np.sqrt(variance / (2 * np.maximum(counts, 1e-9)))
        _report(ground, slopes.T / lengths, errors / lengths)
        roots = np.sqrt(loss.weights(residuals))
        # Noise in the slopes damps the step, as it should.
        sides = np.clip((np.array([ground.lower, ground.upper]) - u) / lengths, -LONGEST_STEP, LONGEST_STEP)
        step = lsq_linear(slopes.T * roots[:, None], -residuals * roots, (sides[0], sides[1])).x
        m, cost = residuals.size, loss.cost(residuals)
        of_noise, fall = variance / (m * len(draws)), 0.5 * float(np.square(step.dot(slopes) * roots).sum())
        is_near = fall < 4 * n * of_noise or np.abs(step).max() < 0.1
        of_data = 2 * cost / max(m - n, 1) - of_noise
        is_enough = of_data > ENOUGH * of_noise or n * of_noise < EXACT * (first - cost)
        if sweeps >= LEAST_SWEEPS and is_enough and fall < max(4 * n * of_noise, 0.02 * of_data):
            return Outcome(Status.NOISE_LIMIT)
        last, u = u, ground.inside(u + step * lengths)
        changes = np.linalg.norm(slopes, axis=1)
        bent = np.sqrt(
            np.maximum(np.square(bows).sum(axis=1) - 1.5 * (errors**2 + variance / len(draws)), 0.0)
        )
        factors = np.where(
            bent > 0.5 * MOST_BOW * changes,
            1.0,
            np.clip(CLEAR * math.sqrt(variance) / (changes + 1e-300), 1.0, 3.0),
        )
        factors = np.where((bent > MOST_BOW * changes + errors) | (counts == 0), 0.5, factors)
        lengths, sweeps = (
            np.minimum(lengths * factors, np.maximum(0.5 * longest, lengths)),
            math.ceil(sweeps * (2 if is_near else 1.2)),
        )
        yield ITERATION


def _differences(
    ground: Ground, u: Array, lengths: Array, residuals: Array, sweeps: int
) -> Steps[tuple[Array, Array, Array]]:
    """Each variable's mean change in the residuals over its length, their bow, and how many pairs told."""
    middles, n = np.clip(u, ground.lower + lengths, ground.upper - lengths), u.size
    slopes, bows, counts = np.zeros((n, residuals.size)), np.zeros((n, residuals.size)), np.zeros(n)
    for _ in range(sweeps):
        rows = np.tile(u, (2, n, 1))
        rows[:, np.arange(n), np.arange(n)] = middles + np.outer([1, -1], lengths)
        table = (yield from ground.ask(rows.reshape(2 * n, n)))[:, 1:].reshape(2, n, -1)
        is_whole = ~np.isnan(table).any(axis=(0, 2))
        ahead, behind = table[:, is_whole]
        slopes[is_whole] += 0.5 * (ahead - behind)
        bows[is_whole] += 0.5 * (ahead + behind) - residuals
        counts += is_whole
    shares = 1 / np.maximum(counts, 1)[:, None]
    slopes *= shares
    return slopes, bows * shares - slopes * ((middles - u) / lengths)[:, None], counts


def _report(ground: Ground, jacobian: Array, errors: Array) -> None:
    ground.problem.report["jac"], ground.problem.report["jac_error"] = lambda: jacobian, lambda: errors
