"""Temperatures: where they start and end, and the schedules between."""

import math
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from fastdfo.protocol import checks
from fastdfo.protocol.batches import Array

SCHEDULES = ("exponential", "linear", "adaptive", "reheating")

# Yields each stage's temperature, and is sent the heat capacity measured there: Var(f)/T², over the n/2 of
# a quadratic bowl.
Temperatures = Generator[float, float, None]

PENALTY = 1e9  # a change this many times the small ones is a step onto a penalty, and sets no temperature
HEADROOM = 10.0  # the first temperature, over the largest change
CHILL = 1e-3  # the last temperature, over the small changes
COLDEST, HOTTEST = 1e-300, 1e300


@dataclass(frozen=True)
class Cooling:
    """The options of a schedule. A temperature that is None is set from the changes in f."""

    schedule: str
    stages: int
    first: float | None
    last: float | None
    reheat: float | None

    def temperatures(self, energies: list[float]) -> Temperatures:
        """By default, from well above the largest change along a walk to well below the small ones."""
        small, large = _small_and_large(np.diff(energies))
        first = self.first or max(min(HEADROOM * large, HOTTEST), 2 * (self.reheat or self.last or COLDEST))
        last = self.last or max(CHILL * min(small, self.reheat or first), COLDEST)
        if self.schedule == "linear":
            return linear(first, last, self.stages)
        if self.schedule == "adaptive":
            return adaptive(first, last, self.stages)
        if self.schedule == "reheating":
            return reheating(first, last, self.stages, self.reheat or _between(first, last, 0.5))
        return exponential(first, last, self.stages)


def read_cooling(schedule: object, stages: object, first: object, last: object, reheat: object) -> Cooling:
    """Check the options of a schedule."""
    given = {"temperature": first, "reheat_temperature": reheat, "final_temperature": last}
    levels = {name: checks.number(name, value, above=0) for name, value in given.items() if value is not None}
    for hotter, colder in zip(levels, list(levels)[1:], strict=False):
        if levels[colder] > levels[hotter]:
            raise ValueError(
                f"{colder} must be at most {hotter}, {levels[hotter]:g}, not {levels[colder]:g}."
            )
    name = checks.choice("schedule", schedule, SCHEDULES)
    if reheat is not None and name != "reheating":
        raise ValueError("reheat_temperature needs schedule='reheating'.")
    return Cooling(
        name,
        checks.count("stages", stages, at_least=6 if name == "reheating" else 1),
        levels.get("temperature"),
        levels.get("final_temperature"),
        levels.get("reheat_temperature"),
    )


def _small_and_large(changes: Array) -> tuple[float, float]:
    sizes = np.abs(changes[np.isfinite(changes) & (changes != 0)])
    if sizes.size == 0:
        return 1.0, 1.0
    small = float(np.quantile(sizes, 0.1, method="lower"))
    return small, float(sizes[sizes <= PENALTY * small].max())


def _between(first: float, last: float, share: float) -> float:
    """That share of the way on a log scale. The ratio of the two could overflow."""
    return first ** (1 - share) * last**share


def exponential(first: float, last: float, stages: int) -> Temperatures:
    for k in range(stages):
        yield _between(first, last, k / max(stages - 1, 1))


def linear(first: float, last: float, stages: int) -> Temperatures:
    for k in range(stages):
        yield max(first * (1 - k / max(stages - 1, 1)), last)


def adaptive(first: float, last: float, stages: int) -> Temperatures:
    """Exponential, but up to three times faster where the heat capacity is small and slower where large."""
    temperature = first
    for left in range(stages - 1, 0, -1):
        capacity = yield temperature
        speed = 3 / (1 + 2 * math.sqrt(min(capacity, 9.0)))
        temperature = _between(temperature, last, 1.0 if left == 1 else min(speed / left, 0.75))
    yield temperature


def reheating(first: float, last: float, stages: int, reheat: float) -> Temperatures:
    """Cool in half of the stages, then twice more from `reheat`."""
    short = max(stages // 4, 2)
    yield from exponential(first, last, stages - 2 * short)
    yield from exponential(reheat, last, short)
    yield from exponential(reheat, last, short)


def is_lost(height: float, temperature: float, n: int) -> bool:
    """Whether a state lies higher above the best than the heat explains, which in a bowl is about nT/2."""
    return height > (n + 10) * temperature


def next_temperature(temperatures: Temperatures, energies: list[float], now: float, n: int) -> float | None:
    """The temperature after a stage at `now` that passed through these energies; None at the end."""
    capacity = float(np.var((np.array(energies) - energies[0]) / now)) / (n / 2)
    try:
        return temperatures.send(capacity if math.isfinite(capacity) else 1.0)
    except StopIteration:
        return None
