"""Guessing each variable's scale. The sizes in x0 may be units, or may be chance."""

import math

import numpy as np

from fastdfo.protocol import Problem
from fastdfo.protocol.batches import Array

CHANCE = 1.6  # a spread of sizes that like units explain; that of normal draws is 1.1
ALIKE = 10.0
LEAST_SEEN, EXPLAINED = 5, 0.6
LEAST_COVARIANCE, SIGNIFICANT = 0.5, 2.0
PREFERENCE = 0.9  # a guess must leave less than this share of the spread that equal scales do


def spread(sizes: Array) -> float:
    """The standard deviation of the logarithms of those that are positive and finite."""
    logs = np.log(sizes[(sizes > 0) & (sizes < math.inf)])
    return float(logs.std()) if logs.size > 1 else 0.0


def typical_sizes(problem: Problem, x: Array) -> Array:
    """The guess from x alone. Where chance explains how its sizes differ, they count as equal."""
    if problem.scaled:
        return np.ones(x.size)
    sizes = np.abs(x)
    named = sizes > 1e-150
    middle = float(np.median(sizes[named])) if named.any() else 1.0
    if spread(sizes) < CHANCE:
        sizes = np.maximum(middle, sizes / ALIKE)
    sizes = np.where(named, sizes, max(middle, 1.0))
    return np.maximum(np.minimum(sizes, 1e3 * (problem.upper - problem.lower)), 1e-150)


def guesses(problem: Problem, x: Array, sizes: Array) -> list[Array]:
    """Scales that the variables may have: all equal, their sizes in x, or the widths of their box."""
    shapes = [np.ones(x.size), np.where(np.abs(x) > 1e-150, np.abs(x), sizes)]
    if (widths := problem.upper - problem.lower).max() < math.inf:
        shapes.append(widths)
    return [as_large_as(sizes, shape) for shape in shapes]


def as_large_as(sizes: Array, shape: Array) -> Array:
    return np.clip(shape * np.median(sizes / shape), 1e-150, 1e150)


def shows_units(sizes: Array, slopes: Array) -> bool:
    """Whether larger variables have smaller slopes, beyond chance. Only units would make them so."""
    seen = (slopes > 0) & (slopes < math.inf)
    if seen.sum() < 2:
        return False
    a, b = np.log(sizes[seen]), -np.log(slopes[seen])
    covariance, error = float((a - a.mean()) @ b) / a.size, a.std() * b.std() / math.sqrt(a.size)
    return bool(covariance > max(LEAST_COVARIANCE, SIGNIFICANT * error))


def best_guess(candidates: list[Array], rates: Array) -> tuple[Array, float]:
    """The scales in which `rates`, each of them one over a length, are most alike; and their spread then."""
    spreads = np.array([spread(rates * scales) for scales in candidates])
    best = int(spreads.argmin()) if spreads.min() < PREFERENCE * spreads[0] else 0
    return candidates[best], float(spreads[best])


def tilted(scales: Array, slopes: Array, rates: Array) -> Array:
    """Steeper variables often curve more. If the sampled `rates` follow a power of the slopes, all do."""
    seen = (rates > 0) & (slopes > 0)
    if seen.sum() >= LEAST_SEEN:
        steepness = np.log(
            np.clip(slopes * scales, (slopes * scales)[seen].min(), (slopes * scales)[seen].max())
        )
        a, b = steepness[seen] - steepness[seen].mean(), np.log((rates * scales)[seen])
        b -= b.mean()
        if (a @ b) ** 2 > EXPLAINED * (a @ a) * (b @ b) and 0 < (power := (a @ b) / (a @ a)) < 1:
            scales = scales * np.exp(power * (steepness[seen].mean() - steepness))
    return scales
