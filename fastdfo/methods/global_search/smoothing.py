"""Smoothing: minimise f averaged over a Gaussian that narrows to a point."""

import math

import numpy as np

from fastdfo.methods.compose import Best
from fastdfo.methods.global_search.local import descend, reworded
from fastdfo.methods.global_search.region import box_around
from fastdfo.protocol import ITERATION, Outcome, Problem, Steps, checks
from fastdfo.protocol.batches import Array, Points
from fastdfo.protocol.status import Status

# 8 stages of 3 steps of 12(n + 1) samples leave two fifths of the default budget for the last runs.
STAGES = 8
STEPS = 3
SAMPLES_PER_VARIABLE = 12
MOST_COUPLED = 40  # variables; a full Hessian's fit takes memory that grows as n⁴
PENALTY = 1e6  # values are capped this many times the spread of the low ones above the lowest


def solve(
    problem: Problem,
    *,
    width: float = 0.3,
    final_width: float | None = None,
    stages: int = STAGES,
    samples: int | None = None,
) -> Steps[Outcome]:
    """Take Newton steps on ever less smoothed f, then minimise f itself. docs/global.md has the options."""
    n = problem.n
    width = checks.number("width", width, above=0)
    final_width = width / 15 if final_width is None else checks.number("final_width", final_width, above=0)
    if final_width > width:
        raise ValueError(f"final_width must be at most width, {width:g}, not {final_width:g}.")
    stages = checks.count("stages", stages)
    if samples is None:
        samples = SAMPLES_PER_VARIABLE * (n + 1)
    samples = checks.count("samples", samples, at_least=2 * (n + 1))

    x = problem.x0
    best = Best(x, (yield x))
    for alpha in np.geomspace(width, final_width, stages):
        points, values = np.empty((0, n)), np.empty(0)  # each fit of a stage keeps the earlier samples
        for _ in range(STEPS):
            box = box_around(problem, x)
            spread = alpha * box.width
            # Pairs of opposite offsets keep the curvature out of the slope.
            half = problem.rng.standard_normal(((samples + 1) // 2, n))
            batch = Points(box.reflect(x + spread * np.vstack([half, -half])[:samples]))
            found = yield batch
            best.note(batch, found)
            points, values = np.vstack([points, batch.rows]), np.append(values, found)
            step = newton_step(*fit_quadratic((points - x) / spread, values), math.sqrt(n))
            x = np.clip(x + spread * step, box.low, box.high)
        yield ITERATION

    smoothed = Best(x, (yield x))
    outcome = Outcome(Status.ALL_FAILED)
    if smoothed.value < math.inf:
        outcome = yield from descend(problem, smoothed, box.width, final_width)
    if best.value < smoothed.value:  # a sample fell into a well too narrow to show in the average
        outcome = yield from descend(problem, best, box.width, final_width)
    return reworded(outcome, "Followed the smoothed minimum; raise samples and maxfev to be surer.")


def fit_quadratic(offsets: Array, values: Array) -> tuple[Array, Array]:
    """The gradient and Hessian of the least-squares quadratic; diagonal if the samples are too few.

    Over Gaussian offsets, these tend to the derivatives of the smoothed f (Stein's identity).
    """
    m, n = offsets.shape
    coupled = m >= (n + 1) * (n + 2) and n <= MOST_COUPLED
    rows, columns = np.triu_indices(n) if coupled else np.diag_indices(n)
    design = np.hstack([np.ones((m, 1)), offsets, offsets[:, rows] * offsets[:, columns]])
    coefficients = np.linalg.lstsq(design, _tame(values))[0]
    triangle = np.zeros((n, n))
    triangle[rows, columns] = coefficients[n + 1 :]
    return coefficients[1 : n + 1], triangle + triangle.T


def _tame(values: Array) -> Array:
    """Values moved into [0, 1]. Failures and penalties count as the worst of the rest, twice over."""
    heights = 0.5 * values - 0.5 * values.min()
    usable = heights < math.inf
    if not (usable & (heights > 0)).any():
        return np.where(usable, 0.0, 1.0)
    usable &= heights <= PENALTY * np.quantile(heights[usable & (heights > 0)], 0.1, method="lower")
    return np.where(usable, 0.5 * heights / heights[usable].max(), 1.0)


def newton_step(gradient: Array, hessian: Array, longest: float) -> Array:
    """A downhill step that is Newton's where that is short, and never beyond `longest`."""
    curvatures, axes = np.linalg.eigh(hessian)
    slopes = axes.T @ gradient
    floor = np.linalg.norm(slopes) / longest
    return -axes @ (slopes / np.maximum(curvatures, floor)) if floor > 0 else np.zeros_like(gradient)
