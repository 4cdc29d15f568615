"""How far the models of a Conn-Toint run miss the points that they interpolate."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from benchmarks.problems import Array
from fastdfo.kernels.conn_toint.interpolation import Interpolation


class Miss(NamedTuple):
    """The worst over the points of one model."""

    absolute: float
    relative: float  # to ‖g‖·‖s‖ + ‖H‖_F·‖s‖²/2, which rounding in the model's coefficients is a share of


@contextmanager
def watching_misses() -> Iterator[list[Miss]]:
    """Gathers a `Miss` for each compiled model that is built meanwhile. The function must not fail."""
    misses, fit = [], Interpolation.fit

    def watched(self: Interpolation, reach: float, g: Array, H: Array) -> bool:
        built, sets = fit(self, reach, g, H), self._sets
        others = sets.evaluated & sets.offsets.any(axis=1)
        s, heights = sets.offsets[others], sets.values[others] - sets.values[self._centre]
        errors, lengths = abs(s @ g + (s @ H * s).sum(axis=1) / 2 - heights), np.linalg.norm(s, axis=1)
        sizes = np.linalg.norm(g) * lengths + np.linalg.norm(H) * lengths**2 / 2
        misses.append(Miss(errors.max(), (errors / sizes).max()))
        return built

    with patch.object(Interpolation, "fit", watched):
        yield misses
