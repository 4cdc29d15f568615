"""Fields that were set aside before the method was tuned. Do not tune on them."""

import numpy as np
from numpy.random import default_rng
from scipy.linalg import solve_banded
from scipy.ndimage import gaussian_filter

from benchmarks.problems import Array, Problem, Problems, summed


def held_out_field_fits() -> Problems:
    return {make.__name__: make() for make in (deblurring, infusion, potential)}


def held_out_fields() -> Problems:
    return summed(held_out_field_fits()) | {make.__name__: make() for make in (slide, membrane, crystal)}


def deblurring() -> Problem:
    """A picture with a sharp patch, from a blurred and saturated one."""
    rows, columns = np.linspace(0, 1, 15)[:, None], np.linspace(0, 1, 20)
    truth = 1 + np.sin(3 * rows + 2 * columns) + ((rows > 0.5) & (columns < 0.4))

    def seen(x: Array) -> Array:
        return np.tanh(0.3 * gaussian_filter(x.reshape(15, 20), 2.5, truncate=8)).ravel()

    data = seen(truth) + 0.002 * default_rng(0).standard_normal(300)
    return Problem(lambda x: np.concatenate([seen(x) - data, 0.02 * (x.ravel() - 1)]), np.ones((15, 20)))


def infusion() -> Problem:
    """A dose's rate, which starts at its bound of 0, for a level that must rise and then fall."""
    t = np.linspace(0, 12, 300)
    kernel, wanted = np.exp(-0.5 * t) * t[1], 40 * np.exp(-(((t - 5) / 2) ** 4))

    def residuals(x: Array) -> Array:
        level = np.convolve(x, kernel)[:300]
        return np.concatenate([level / (1 + level / 200) - wanted, 0.2 * x])

    return Problem(residuals, np.zeros(300), (np.zeros(300), np.full(300, 45.0)))


def potential() -> Problem:
    """A medium's absorption along a line, after a gain and an offset, from its response to two sources."""
    t = np.linspace(0, 1, 250)
    sources = np.array([np.ones(250), np.cos(4 * t)]).T

    def response(x: Array) -> Array:
        bands = np.array([-np.ones(250), 2 + 30 * np.exp(x[2:].clip(-20, 20)) / 250**2, -np.ones(250)])
        return x[0] * solve_banded((1, 1), bands, sources / 250**2)[::5].ravel() + x[1]

    data = response(np.append([120, 0.3], np.cos(6 * t) * t))
    return Problem(
        lambda x: np.concatenate([response(x) - data, 0.3 * np.diff(x[2:])]),
        np.append([100.0, 0.0], np.zeros(250)),
    )


def slide() -> Problem:
    """The depths of the quickest slide between two points, from a straight one."""

    def time(x: Array) -> float:
        depths = np.concatenate([[0.05], x, [1.0]])
        speeds = np.sqrt(depths)
        return float(np.sum(2 * np.hypot(2 / 301, np.diff(depths)) / (speeds[1:] + speeds[:-1])))

    return Problem(time, np.linspace(0.05, 1, 302)[1:-1], (np.full(300, 1e-3), np.full(300, np.inf)))


def membrane() -> Problem:
    """A loaded membrane above an obstacle, from a rough start, with no word of its grid."""
    rows, columns = np.linspace(-1, 1, 14)[:, None], np.linspace(-1, 1, 22)
    floor = (-0.1 - 0.4 * ((rows - 0.2) ** 2 + columns**2)).ravel()

    def energy(x: Array) -> float:
        z = np.pad(x.reshape(14, 22), 1)
        return float(0.5 * sum(np.sum(np.diff(z, axis=k) ** 2) for k in (0, 1)) + 0.02 * x.sum())

    return Problem(energy, default_rng(0).uniform(0, 0.05, 308), (floor, np.full(308, np.inf)))


def crystal() -> Problem:
    """The Ginzburg-Landau energy of an order parameter in a cube, under an uneven bias."""
    s = np.linspace(-1, 1, 7)
    bias = 0.3 * np.sin(2 * s[:, None, None] + s[:, None]) + 0.2 * s + 0.1

    def energy(x: Array) -> float:
        z = x.reshape(7, 7, 7)
        bending = sum(np.sum(np.diff(z, axis=k) ** 2) for k in range(3))
        return float(bending + np.sum(0.1 * (z * z - 1) ** 2 - bias * z))

    return Problem(energy, np.full((7, 7, 7), 0.5))
