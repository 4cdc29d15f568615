"""For each variable, a length over which the residuals may bend."""

import numpy as np

from fastdfo.protocol import Problem
from fastdfo.protocol.batches import Array

_ALIKE = 2.5  # the interquartile range of log|x| is 1.3 by chance, and far more in mixed units
_MOST_RAISE = 100.0


class Sizes:
    """`first` holds the guesses from the start, and `lengths` the present ones."""

    def __init__(self, problem: Problem, x: Array) -> None:
        sizes = np.abs(x)
        named = sizes[sizes > 1e-150]
        low, middle, high = np.quantile(named, [0.25, 0.5, 0.75]) if named.size else (1.0, 1.0, 1.0)
        if np.log(high / low) < _ALIKE:
            sizes = np.clip(middle, sizes, _MOST_RAISE * sizes)
        self._usual = 1.0 if problem.scaled else max(middle, 1.0)
        self.first = np.ones(x.size) if problem.scaled else np.where(sizes > 1e-150, sizes, self._usual)
        self.lengths = self.first
        self._trust_in_x = 0.0 if problem.scaled else 1.0
        self._least_effect = 0.0  # so that the lengths do not vanish if x does

    def balance(self, x: Array, slopes: Array) -> None:
        """Make each length change the residuals alike, given the norms of the Jacobian's columns."""
        felt, sizes = slopes > 0, self._trust_in_x * np.abs(x)
        self.first = np.where(felt, self.first, np.maximum(self.first, self._usual))
        self.lengths = self.first
        if felt.any():
            self._least_effect = max(self._least_effect, 0.03 * float(np.median((slopes * self.first)[felt])))
            effect = max(float(np.median((slopes * sizes)[felt])), self._least_effect)
            alike = np.minimum(effect / slopes, _MOST_RAISE * np.maximum(self.first, sizes))
            self.lengths = np.maximum(np.where(felt, alike, self.first), 0.1 * sizes)

    def shrink(self, factor: float) -> None:
        """The residuals bend sooner than x suggests, as they do far from the origin."""
        self.first, self.lengths = factor * self.first, factor * self.lengths
        self._usual *= factor
        self._least_effect *= factor
        self._trust_in_x *= factor
