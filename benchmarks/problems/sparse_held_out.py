"""Sparse fits that the method was not tuned on. Each has about n variables, and data with errors."""

import numpy as np
from scipy.spatial import KDTree

from benchmarks.problems import Array, Problem, Problems


def pose_graph(n: int, rng: np.random.Generator) -> Problem:
    """A robot's places and headings, from its odometry and from passing places again."""
    count = n // 3
    headings = np.cumsum(0.3 + 0.2 * rng.standard_normal(count))
    places = np.cumsum(np.exp(1j * headings))
    near = KDTree(np.column_stack([places.real, places.imag])).query_pairs(0.7, output_type="ndarray")
    near = near[np.lexsort(near.T)][:: max(len(near) // count, 1)]
    a, b = np.append(np.arange(count - 1), near[:, 0]), np.append(np.arange(1, count), near[:, 1])

    def relative(x: Array) -> Array:
        place, heading = x[::3] + 1j * x[1::3], x[2::3]
        seen = (place[b] - place[a]) * np.exp(-1j * heading[a])
        return np.concatenate([seen.real, seen.imag, 3 * (heading[b] - heading[a]), x[:3]])

    truth = np.column_stack([places.real, places.imag, headings]).ravel()
    data = relative(truth) + 0.03 * rng.standard_normal(3 * a.size + 3)
    return Problem(lambda x: relative(x) - data, truth + 0.3 * rng.standard_normal(truth.size))


def power_grid(n: int, rng: np.random.Generator) -> Problem:
    """The voltages and phases of a grid, from meters on its lines."""
    count = n // 2
    a = np.append(np.arange(1, count), rng.integers(count, size=count // 3))
    b = np.append(
        rng.integers(np.arange(1, count)), (a[count - 1 :] + rng.integers(1, 9, count // 3)) % count
    )
    admittances = rng.uniform(1, 3, a.size) - 1j * rng.uniform(5, 15, a.size)

    def meters(x: Array) -> Array:
        voltage = x[:count] * np.exp(1j * x[count:])
        flow = voltage[a] * np.conj(admittances * (voltage[a] - voltage[b]))
        return np.concatenate([flow.real, flow.imag, 5 * x[:count:4], 5 * x[count : count + 1]])

    exact = meters(np.append(1 + 0.04 * rng.standard_normal(count), 0.15 * rng.standard_normal(count)))
    data = exact + 0.02 * rng.standard_normal(exact.size)
    return Problem(lambda x: meters(x) - data, np.repeat([1.0, 0.0], count))


def dose_response(n: int, rng: np.random.Generator) -> Problem:
    """Each compound's potency and greatest effect, with one slope and one baseline for the whole screen."""
    count, doses = n // 2 - 1, np.linspace(-9, -4, 8)

    def responses(x: Array) -> Array:
        potency, top = x[2::2, None], x[3::2, None]
        return (x[1] + (top - x[1]) / (1 + 10 ** (x[0] * (potency - doses)))).ravel()

    own = np.column_stack([rng.uniform(-7.5, -5.5, count), rng.uniform(60, 110, count)])
    data = responses(np.append([1.2, 8.0], own)) + 3 * rng.standard_normal(8 * count)
    return Problem(lambda x: responses(x) - data, np.append([1.0, 0.0], np.tile([-6.5, 100.0], count)))


def vignetting(n: int, rng: np.random.Generator) -> Problem:
    """The radiance of patches and the gain of each exposure, seen through a sensor that saturates."""
    exposures = n // 10
    patches = np.repeat(np.arange(exposures, n), 5)
    shots = rng.integers(exposures, size=patches.size)

    def pixels(x: Array) -> Array:
        light = x[patches] * x[shots]
        return np.append(light / np.sqrt(1 + (light / 400) ** 2), 100 * x[0])

    truth = np.append(rng.uniform(0.5, 2, exposures), rng.uniform(20, 200, n - exposures))
    data = pixels(truth) + 2 * rng.standard_normal(patches.size + 1)
    return Problem(lambda x: pixels(x) - data, np.append(np.ones(exposures), np.full(n - exposures, 100.0)))


def held_out_sparse_fits(n: int) -> Problems:
    makers = pose_graph, power_grid, dose_response, vignetting
    return {make.__name__: make(n, np.random.default_rng(n)) for make in makers}
