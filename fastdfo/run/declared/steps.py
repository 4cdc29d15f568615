"""Evenly spaced values, counted in decimal."""

from fractions import Fraction
from typing import NamedTuple

SLACK = 1e-9  # of a step: a number this near an allowed value is taken for it


class Step(NamedTuple):
    """The values origin + k·size for whole k."""

    origin: Fraction
    size: Fraction

    @classmethod
    def of(cls, origin: float, size: float) -> "Step":
        """Each number stands for its shortest decimal, so that three steps of 0.1 make 0.3."""
        return cls(Fraction(repr(origin)), Fraction(repr(size)))

    def value(self, k: float) -> float:
        return float(self.origin + round(k) * self.size)

    def position(self, value: float) -> float:
        """The steps from the origin to a finite value: a whole number if it is allowed."""
        k = float((Fraction(repr(value)) - self.origin) / self.size)
        return float(round(k)) if abs(k - round(k)) <= SLACK or self.value(k) == value else k
