"""The NumPy twin of `fastdfo.kernels.direct.simplex`."""

import numpy as np

from fastdfo.protocol.batches import Array


def rank(values: Array) -> tuple[int, int, int]:
    order = np.argsort(values, kind="stable")
    return int(order[0]), int(order[-2]), int(order[-1])


def centroid(vertices: Array, worst: int, out: Array) -> None:
    out[:] = np.delete(vertices, worst, axis=0).mean(axis=0)


def reflect(centre: Array, vertex: Array, factor: float, lower: Array, upper: Array, out: Array) -> None:
    out[:] = np.clip(centre + factor * (centre - vertex), lower, upper)


def extent(vertices: Array, best: int, floor: Array) -> float:
    return float((np.abs(vertices - vertices[best]) / np.maximum(np.abs(vertices[best]), floor)).max())
