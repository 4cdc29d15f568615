"""Scans of M, the evaluated points, for those that are worth a second look."""

import numpy as np

from fastdfo.protocol.batches import Array, Indices
from fastdfo.reference.conn_toint.poisedness import Mask


def nearby(
    points: Array, spare: Mask, count: int, centre: Array, unit: float, radius: float, serials: Indices
) -> int:
    """Write the serial numbers of the spare points within `radius`, newest first. Returns how many."""
    near = spare & (np.linalg.norm((points - centre) / unit, axis=1) <= radius)
    newest_first = np.arange(max(count - spare.size, 0), count)[::-1]
    found = newest_first[near[newest_first % spare.size]]
    serials[: found.size] = found
    return found.size


def agreeing_distance(
    points: Array,
    values: Array,
    spare: Mask,
    centre: Array,
    centre_value: float,
    unit: float,
    g: Array,
    H: Array,
    share: float,
    least: float,
    most: float,
) -> float:
    """The greatest distance, if `least` or more, of a point with f(x) - f(centre) ≤ share·m(x); else 0."""
    steps = (points[spare] - centre) / unit
    distances = np.linalg.norm(steps, axis=1)
    agrees = values[spare] - centre_value <= share * (steps @ g + (steps @ H * steps).sum(axis=1) / 2)
    return min(float(distances[agrees & (distances >= least)].max(initial=0.0)), most)
