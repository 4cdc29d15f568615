"""Gradients beside kinks, from differences that are too short to cross one."""

import math

import numpy as np

from fastdfo.methods.estimate.noise import inwards
from fastdfo.methods.verify.cuts import Bundle, Cut
from fastdfo.methods.verify.incumbent import Incumbent
from fastdfo.protocol import Steps
from fastdfo.protocol.batches import Array
from fastdfo.protocol.evaluation import ROUNDING

FIRST_SPACING, WIDEST_SPACING, WIDEST_IN_NOISE = 1e-8, 1e-7, 0.01  # in sizes
FADING = 0.7
MOST_CONTRAST = 100.0


class Tangents:
    """Adds cuts to a bundle. `steepness` is the size of each variable's recent slopes."""

    def __init__(self, incumbent: Incumbent, bundle: Bundle) -> None:
        self._incumbent, self._bundle, self._all = incumbent, bundle, np.arange(incumbent.x.size)
        self.steepness = np.zeros(incumbent.x.size)

    def rounding(self) -> float:
        """That of f, in which large terms may cancel."""
        return (
            ROUNDING * (abs(self._incumbent.value) + float(self.steepness @ np.abs(self._incumbent.x)))
            + 1e-300
        )

    def add(self, x: Array, value: float, promise: float = 0.0) -> Steps[bool]:
        """Add the cut at x, which a step of that promise has reached. Returns False if f fails there."""
        if value == math.inf:
            return False
        incumbent, sizes = self._incumbent, self._incumbent.sizes()
        moves = inwards(
            x, self._spacings(x, sizes, promise), incumbent.problem.lower, incumbent.problem.upper
        )
        moves, values = yield from incumbent.probe(x, self._all, moves)
        if (failed := (values == math.inf).nonzero()[0]).size:
            moves[failed], values[failed] = yield from incumbent.probe(x, failed, -moves[failed])
        gradient = np.where(moves == 0, 0.0, (values - value) / moves)
        if not np.isfinite(gradient).all():
            return False
        self._bundle.cuts.append(Cut(x, value, gradient, float(np.abs(gradient * sizes).max())))
        # The far side of a steep penalty says nothing of the slopes that matter.
        steepest = MOST_CONTRAST * self._bundle.gentlest_slope() / sizes
        self.steepness = np.minimum(np.maximum(FADING * self.steepness, np.abs(gradient)), steepest)
        return True

    def _spacings(self, x: Array, sizes: Array, promise: float) -> Array:
        """A probe must change f by far more than its blur, and by far less than the step was to."""
        incumbent = self._incumbent
        blur = incumbent.noise + self.rounding()
        change = max(math.sqrt(blur) * math.sqrt(promise), 100 * blur)
        widest = WIDEST_SPACING if self.steepness.any() else FIRST_SPACING
        if incumbent.noise:
            widest = min(
                math.sqrt(incumbent.noise / (abs(incumbent.value) + incumbent.gain + incumbent.noise)),
                WIDEST_IN_NOISE,
            )
        return np.maximum(np.fmin(change / self.steepness, widest * sizes), 16 * ROUNDING * np.abs(x))
