"""The probability of accepting a move.

Each rule takes `rise`, the trial value less the current one; `height`, the trial value less the best
when the stage began; and a temperature above 0. The deluge's level is that best value plus the temperature.
"""

import math
from collections.abc import Callable

Rule = Callable[[float, float, float], float]


def random_walk(rise: float, height: float, temperature: float) -> float:
    return 1.0


def greedy(rise: float, height: float, temperature: float) -> float:
    return float(rise < 0)


def metropolis(rise: float, height: float, temperature: float) -> float:
    return 1.0 if rise <= 0 else math.exp(-rise / temperature)


def heat_bath(rise: float, height: float, temperature: float) -> float:
    # Equal to 1 / (1 + exp(rise / temperature)), which overflows.
    return 0.5 * (1 - math.tanh(0.5 * rise / temperature))


def threshold(rise: float, height: float, temperature: float) -> float:
    return float(rise < temperature)


def deluge(rise: float, height: float, temperature: float) -> float:
    return float(height < temperature)


def fast_deluge(rise: float, height: float, temperature: float) -> float:
    return float(height < temperature or rise < 0)


RULES: dict[str, Rule] = {
    "metropolis": metropolis,
    "heat-bath": heat_bath,
    "threshold": threshold,
    "deluge": deluge,
    "fast-deluge": fast_deluge,
    "greedy": greedy,
    "random-walk": random_walk,
}


def tunnel(value: float, best: float, gamma: float) -> float:
    """Stochastic tunnelling's energy, 1 − exp(−γ(value − best)): it flattens all that is far above `best`."""
    return -math.expm1(-gamma * (value - best))
