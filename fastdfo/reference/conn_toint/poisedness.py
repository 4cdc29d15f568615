"""Conn and Toint's measure S(x, y), straight from its definition."""

import numpy as np
from numpy.typing import NDArray

from fastdfo.protocol.batches import Array
from fastdfo.reference.conn_toint.lagrange import derivatives
from fastdfo.reference.trust_region.ball import minimize_in_ball

Mask = NDArray[np.bool_]


def measure(inverse: Array, offsets: Array, radius: float, values: Array) -> Array:
    """S(x, y) for every y, and 0 for the centre. `values` holds L(x)."""
    return np.abs(values) / _denominators(inverse.T, offsets, radius)


def choose(
    inverse: Array, offsets: Array, radius: float, values: Array, among: Mask
) -> tuple[int, float, int, float]:
    """The point of `among` with the largest S(x, ·), and that S; then the same of the others."""
    gains = np.append(measure(inverse, offsets, radius, values), 0.0)  # the gain of point -1
    inside, outside = _best_of(gains[:-1], among), _best_of(gains[:-1], ~among)
    return inside, gains[inside], outside, gains[outside]


def maximize(inverse: Array, offsets: Array, radius: float, y: int, step: Array) -> float:
    """Fill `step` with the maximiser of S(·, y) over the ball, and return the maximum."""
    g, H = derivatives(inverse[:, y], step.size)
    low, high = np.empty_like(step), np.empty_like(step)
    depth, height = -minimize_in_ball(g, H, radius, low), -minimize_in_ball(-g, -H, radius, high)
    step[:] = high if height > depth else low
    return float(max(depth, height) / _denominators(inverse.T[[y]], offsets[[y]], radius)[0])


def weakest(inverse: Array, offsets: Array, radius: float, among: Mask, least: float, step: Array) -> int:
    """The point whose maximum of S is largest, with its maximiser in `step`; -1 if none is above `least`."""
    maxima = np.zeros(among.size)
    for y in np.flatnonzero(among):
        maxima[y] = maximize(inverse, offsets, radius, int(y), step)
    found = _best_of(maxima, maxima > least)
    if found >= 0:
        maximize(inverse, offsets, radius, found, step)
    return found


def farthest(offsets: Array, among: Mask, beyond: float) -> int:
    """The farthest point, or -1 if none is farther than `beyond`."""
    distances = np.linalg.norm(offsets, axis=1)
    return _best_of(distances, among & (distances > beyond))


def _best_of(measures: Array, among: Mask) -> int:
    """The point with the largest measure, or -1 if none is above 0."""
    eligible = among & (measures > 0)
    return int(np.where(eligible, measures, 0).argmax()) if eligible.any() else -1


def _denominators(polynomials: Array, offsets: Array, radius: float) -> Array:
    """The largest |L| on the way to each point within the ball, at most 1; inf for the centre."""
    g, H = derivatives(polynomials, offsets.shape[1])
    distances = np.linalg.norm(offsets, axis=1)
    d = offsets / np.where(distances > 0, distances, 1.0)[:, None]
    a, b = np.einsum("yi,yi->y", g, d), np.einsum("yi,yij,yj->y", d, H, d) / 2
    vertex = np.clip(np.divide(-a, 2 * b, out=np.zeros_like(a), where=b != 0), 0, radius)
    largest = np.maximum(np.abs(a * vertex + b * vertex**2), np.abs(a * radius + b * radius**2))
    return np.where(distances > 0, np.minimum(1.0, largest), np.inf)
