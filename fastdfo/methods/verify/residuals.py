"""What a survey says of a fit's residuals: the right lengths, and the Jacobian with its errors."""

import numpy as np

from fastdfo.methods.verify.incumbent import Incumbent
from fastdfo.methods.verify.survey import RESIZE, Survey, longest_lengths
from fastdfo.protocol.batches import Array
from fastdfo.protocol.evaluation import ROUNDING
from fastdfo.protocol.losses import Loss

# A probe's change in the residuals should be this many times their errors, and their bow this share of it.
CLEAR, CLEAR_OF_NOISE = 1e5, 30.0
MOST_BOW, MOST_BOW_IN_NOISE = 0.01, 0.15
SHARP = 1e3  # a direction is known well if it changes the residuals by this many times its error


class Slopes:
    """`rows` is the Jacobian, in the survey's lengths, and `errors` the length of each column's error."""

    def __init__(
        self,
        incumbent: Incumbent,
        survey: Survey,
        residuals: Array,
        scatter: Array | float,
        loss: Loss,
        level: float,
    ) -> None:
        """`scatter` is each residual's measured noise, and `level` that which is believed of the cost."""
        assert survey.changes is not None
        self._incumbent, self._survey = incumbent, survey
        changes = survey.changes[..., : residuals.size]
        slopes, curvatures = survey.parabolas(changes)
        self.rows, self.pulls = slopes.T, loss.derivatives(residuals)[0]
        self.roundings = ROUNDING * (
            np.abs(residuals) + np.abs(self.rows).dot(np.abs(survey.x) / survey.lengths)
        )
        self.roundings = np.maximum(self.roundings, 0.0 if incumbent.noise else scatter)
        length = level * np.sqrt(residuals.size) / (np.linalg.norm(self.pulls) + np.sqrt(level) + 1e-300)
        length = max(length, np.linalg.norm(scatter)) if incumbent.noise else length
        self._changes, self._bows = np.linalg.norm(slopes, axis=1), 0.5 * np.linalg.norm(curvatures, axis=1)
        self._floors = np.sqrt((changes != 0).any(axis=0).dot(self.roundings**2)) + length
        self._floors[survey.is_held] *= 4  # the differences are one-sided
        # The third derivative is unknown, but is commonly the square of the second over the first.
        self._truncations = (
            2 * np.maximum(self._bows - 2 * self._floors, 0.0) ** 2 / (self._changes + self._bows + 1e-300)
        )
        self.errors = self._floors + self._truncations

    def length_factors(self) -> Array:
        """Longer until the residuals change clearly, and shorter until they change smoothly."""
        is_noisy, survey = bool(self._incumbent.noise), self._survey
        changes, bows, floors = self._changes, self._bows, self._floors
        clear, most_bow = (CLEAR_OF_NOISE, MOST_BOW_IN_NOISE) if is_noisy else (CLEAR, MOST_BOW)
        room = longest_lengths(self._incumbent) / survey.lengths
        wanted = np.minimum(3 * clear * floors / (changes + 1e-300), 4.0 if is_noisy else RESIZE**2)
        longer = np.where(
            changes + bows > 0,
            np.minimum(wanted, RESIZE * room if not is_noisy else room),
            np.minimum(room / RESIZE, RESIZE**2),
        )
        factors = np.where(changes + bows <= clear * floors, np.maximum(longer, 1.0), 1.0)
        is_bent = bows > most_bow * changes + 3 * floors
        is_bent &= (survey.rises != 0).all(axis=0)  # else x is on the edge of a step
        return np.where(is_bent, 0.5 if is_noisy else 1 / RESIZE, factors)

    def sharpening_factors(self) -> Array:
        """Where columns all but cancel, their errors must be smaller than what is left."""
        is_felt, factors = self._changes > 3 * self.errors, np.ones(self._changes.size)
        if self._incumbent.noise or not 1 < is_felt.sum() < len(self.rows):
            return factors
        _, spans, axes = np.linalg.svd(np.linalg.qr(self.rows[:, is_felt] / self._changes[is_felt], mode="r"))
        is_rough = np.zeros(factors.size, bool)
        is_rough[is_felt] = (
            SHARP * np.abs(axes) * (self.errors / self._changes)[is_felt] > spans[:, None]
        ).any(axis=0)
        best = np.cbrt(self._floors / (self._truncations + 1e-300))
        return np.where(is_rough & ((best > 10) | (best < 0.1)), np.clip(best, 1 / RESIZE, 10 * RESIZE), 1.0)
