"""Scans of M, the evaluated points, for those that are worth a second look."""

import numpy as np

from fastdfo.protocol.batches import Array
from fastdfo.reference.conn_toint.poisedness import Mask, measure


def find_swap(
    points: Array,
    spare: Mask,
    newest: int,
    centre: Array,
    unit: float,
    inverse: Array,
    offsets: Array,
    radius: float,
    least: float,
) -> tuple[int, int]:
    """The newest point x within `radius` with some S(x, y) ≥ `least`, and its best y; or (-1, -1)."""
    steps = (points - centre) / unit
    near = spare & (np.linalg.norm(steps, axis=1) <= radius)
    newest_first = (newest - np.arange(spare.size)) % spare.size
    measures = np.empty(len(offsets))
    for x in newest_first[near[newest_first]]:
        measure(inverse, offsets, radius, steps[x], measures)
        if measures.max() >= least:
            return int(x), int(measures.argmax())
    return -1, -1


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
) -> float:
    """The greatest distance, if `least` or more, of a point with f(x) - f(centre) ≤ share·m(x); else 0."""
    steps = (points[spare] - centre) / unit
    distances = np.linalg.norm(steps, axis=1)
    agrees = values[spare] - centre_value <= share * (steps @ g + (steps @ H * steps).sum(axis=1) / 2)
    return float(distances[agrees & (distances >= least)].max(initial=0.0))
