"""Standard functions with several minima, from their published formulas.

`STANDARD` is the set of Dixon and Szegő (1978) with the six-hump camel. `HELD_OUT` checks that a
lead on those carries over. Rotated forms of its first four helped to choose how `multistart` samples.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy import cos, exp, pi, sin, sqrt


class Multimodal(NamedTuple):
    fun: Callable[[np.ndarray], float]
    bounds: list[tuple[float, float]]
    minimum: float


def branin(x):
    valley = x[1] - 5.1 * x[0] ** 2 / (4 * pi**2) + 5 * x[0] / pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * pi)) * cos(x[0]) + 10


def six_hump_camel(x):
    a, b = x
    return (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + 4 * (b**2 - 1) * b**2


def goldstein_price(x):
    a, b = x
    first = 1 + (a + b + 1) ** 2 * (19 - 14 * a + 3 * a**2 - 14 * b + 6 * a * b + 3 * b**2)
    return first * (30 + (2 * a - 3 * b) ** 2 * (18 - 32 * a + 12 * a**2 + 48 * b - 36 * a * b + 27 * b**2))


_HARTMANN_DEPTHS = np.array([1.0, 1.2, 3.0, 3.2])
_HARTMANN_STEEPNESS = {
    3: np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]]),
    6: np.array(
        [
            [10, 3, 17, 3.5, 1.7, 8],
            [0.05, 10, 17, 0.1, 8, 14],
            [3, 3.5, 1.7, 10, 17, 8],
            [17, 8, 0.05, 10, 0.1, 14],
        ]
    ),
}
_HARTMANN_CENTRES = {
    3: 1e-4 * np.array([[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]),
    6: 1e-4
    * np.array(
        [
            [1312, 1696, 5569, 124, 8283, 5886],
            [2329, 4135, 8307, 3736, 1004, 9991],
            [2348, 1451, 3522, 2883, 3047, 6650],
            [4047, 8828, 8732, 5743, 1091, 381],
        ]
    ),
}


def hartmann(x):
    squares = _HARTMANN_STEEPNESS[len(x)] * (x - _HARTMANN_CENTRES[len(x)]) ** 2
    return -_HARTMANN_DEPTHS @ exp(-squares.sum(axis=1))


_SHEKEL_OFFSETS = np.array([0.1, 0.2, 0.2, 0.4, 0.4, 0.6, 0.3, 0.7, 0.5, 0.5])
_SHEKEL_CENTRES = np.array(
    [
        [4, 1, 8, 6, 3, 2, 5, 8, 6, 7],
        [4, 1, 8, 6, 7, 9, 5, 1, 2, 3.6],
        [4, 1, 8, 6, 3, 2, 3, 8, 6, 7],
        [4, 1, 8, 6, 7, 9, 3, 1, 2, 3.6],
    ]
).T


def shekel(x, wells):
    return -np.sum(1 / (((x - _SHEKEL_CENTRES[:wells]) ** 2).sum(axis=1) + _SHEKEL_OFFSETS[:wells]))


def rastrigin(x):
    return np.sum(x**2 + 10 * (1 - cos(2 * pi * x)))


def ackley(x):
    return 20 + np.e - 20 * exp(-0.2 * sqrt(np.mean(x**2))) - exp(np.mean(cos(2 * pi * x)))


def levy(x):
    w = 1 + (x - 1) / 4
    inner = np.sum((w[:-1] - 1) ** 2 * (1 + 10 * sin(pi * w[:-1] + 1) ** 2))
    return sin(pi * w[0]) ** 2 + inner + (w[-1] - 1) ** 2 * (1 + sin(2 * pi * w[-1]) ** 2)


def styblinski_tang(x):
    return np.sum(x**4 - 16 * x**2 + 5 * x) / 2


def michalewicz(x):
    return -np.sum(sin(x) * sin(np.arange(1, len(x) + 1) * x**2 / pi) ** 20)


def schwefel(x):
    return -np.sum(x * sin(sqrt(np.abs(x))))


def shubert(x):
    j = np.arange(1, 6)
    return np.prod(cos(np.outer(x, j + 1) + j) @ j)


def eggholder(x):
    a, b = x[0], x[1] + 47
    return -b * sin(sqrt(abs(a / 2 + b))) - a * sin(sqrt(abs(a - b)))


def holder_table(x):
    return -abs(sin(x[0]) * cos(x[1]) * exp(abs(1 - np.hypot(*x) / pi)))


def rosenbrock(x):
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


STANDARD = {
    "Branin": Multimodal(branin, [(-5, 10), (0, 15)], 0.3978873577),
    "six-hump camel": Multimodal(six_hump_camel, [(-3, 3), (-2, 2)], -1.0316284535),
    "Goldstein-Price": Multimodal(goldstein_price, [(-2, 2)] * 2, 3.0),
    "Hartmann 3": Multimodal(hartmann, [(0, 1)] * 3, -3.8627797873),
    "Hartmann 6": Multimodal(hartmann, [(0, 1)] * 6, -3.3223680114),
    "Shekel 5": Multimodal(partial(shekel, wells=5), [(0, 10)] * 4, -10.1531996791),
    "Shekel 7": Multimodal(partial(shekel, wells=7), [(0, 10)] * 4, -10.4029405668),
    "Shekel 10": Multimodal(partial(shekel, wells=10), [(0, 10)] * 4, -10.5364098167),
}

# Where the minimum is at the origin the box is lopsided, so that its centre is worth nothing.
HELD_OUT = {
    "Rastrigin 2": Multimodal(rastrigin, [(-4.1, 6.4)] * 2, 0.0),
    "Ackley 3": Multimodal(ackley, [(-15, 30)] * 3, 0.0),
    "Levy 5": Multimodal(levy, [(-10, 10)] * 5, 0.0),
    "Styblinski-Tang 4": Multimodal(styblinski_tang, [(-5, 5)] * 4, -156.6646628151),
    "Michalewicz 2": Multimodal(michalewicz, [(0, pi)] * 2, -1.8013034101),
    "Schwefel 2": Multimodal(schwefel, [(-500, 500)] * 2, -837.9657745449),
    "Shubert": Multimodal(shubert, [(-10, 10)] * 2, -186.7309088310),
    "eggholder": Multimodal(eggholder, [(-512, 512)] * 2, -959.6406627209),
    "Hölder table": Multimodal(holder_table, [(-10, 10)] * 2, -19.2085025679),
    "Rosenbrock 5": Multimodal(rosenbrock, [(-5, 10)] * 5, 0.0),
}
