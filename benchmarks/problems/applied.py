"""Problems of the kinds that users with many variables bring, at any n that is a square."""

import numpy as np
from numpy.random import Generator, default_rng
from scipy.linalg import solve_banded

from benchmarks.problems import Array, Problem, Problems, summed


def applied_fits(n: int) -> Problems:
    return {
        make.__name__: make(n, default_rng(n))
        for make in (data_assimilation, conductivity, steering, network)
    }


def applied(n: int) -> Problems:
    return summed(applied_fits(n)) | {make.__name__: make(n, default_rng(n)) for make in (soap_film, ratings)}


def data_assimilation(n: int, rng: Generator) -> Problem:
    """The first state of a Lorenz-96 flow, from noisy sightings of every other variable."""
    before, after, earlier = (np.roll(np.arange(n), k) for k in (1, -1, 2))

    def sightings(x: Array) -> Array:
        seen = []
        for _ in range(8):
            x = x + 0.04 * ((x[after] - x[earlier]) * x[before] - x + 8)
            seen.append(x[::2])
        return np.concatenate(seen[1::2])

    truth = 2 + 3 * rng.standard_normal(n)
    data, guess = (
        sightings(truth) + 0.2 * rng.standard_normal(4 * ((n + 1) // 2)),
        truth + rng.standard_normal(n),
    )
    return Problem(lambda x: np.concatenate([(sightings(x) - data) / 0.2, x - guess]), guess)


def conductivity(n: int, rng: Generator) -> Problem:
    """The logarithm of a rod's conductivity, from its temperatures under three heaters."""
    places = np.linspace(0, 1, n)
    heaters = np.exp(-(((places[1:, None] - [0.2, 0.5, 0.8]) / 0.1) ** 2))

    def temperatures(x: Array) -> Array:
        k = np.exp(np.clip(x, -30, 30))
        bands = np.array([np.append(0, -k[1:-1]), k[:-1] + k[1:], np.append(-k[1:-1], 0)])
        return solve_banded((1, 1), bands, heaters, check_finite=False).ravel() * 100 / n**2

    data = temperatures(np.sin(7 * places) + places) * (1 + 0.01 * rng.standard_normal(3 * (n - 1)))
    return Problem(
        lambda x: np.concatenate([temperatures(x) - data, 0.05 * np.sqrt(n) * np.diff(x)]), np.zeros(n)
    )


def steering(n: int, rng: Generator) -> Problem:
    """The forces, one for each step in time, that bring a Van der Pol oscillator to rest."""
    h = 5 / n

    def residuals(u: Array) -> Array:
        p, v, path = 0.0, 1.0, []
        for force in u.tolist():
            v += h * ((1 - p * p) * v - p + force)
            p += h * v
            path += p, v
        return np.sqrt(h) * np.concatenate([path, u])

    return Problem(residuals, 0.1 * rng.standard_normal(n))


def network(n: int, rng: Generator) -> Problem:
    """The weights of a network with one hidden layer, under weight decay."""
    side = round(n**0.5)
    inputs = rng.standard_normal((3 * n, side - 1)) / np.sqrt(side)

    def outputs(w: Array) -> Array:
        return np.tanh(inputs @ w[side:].reshape(side - 1, side)) @ w[:side]

    truth = rng.standard_normal(n)
    data = outputs(truth) + 0.05 * rng.standard_normal(3 * n)
    return Problem(
        lambda w: np.concatenate([outputs(w) - data, 0.2 * w]), truth + 0.5 * rng.standard_normal(n)
    )


def soap_film(n: int, rng: Generator) -> Problem:
    """The heights of the least surface within a bent frame."""
    side = round(n**0.5)
    s = np.linspace(-1, 1, side + 2)
    frame, h = s[:, None] ** 2 - np.sin(2 * s), s[1] - s[0]

    def area(x: Array) -> float:
        z = frame.copy()
        z[1:-1, 1:-1] = x.reshape(side, side)
        return float(
            h * np.sqrt(h * h + np.diff(z, axis=0)[:, :-1] ** 2 + np.diff(z, axis=1)[:-1] ** 2).sum()
        )

    return Problem(area, 0.2 * rng.standard_normal(n))


def ratings(n: int, rng: Generator) -> Problem:
    """Players' strengths from their games, by the Bradley-Terry likelihood. Some play far more often."""
    keenness = rng.lognormal(0, 1, n)
    a, b = rng.choice(n, (2, 20 * n), p=keenness / keenness.sum())
    truth = 1500 + 200 * rng.standard_normal(n)
    signs = np.where(rng.random(20 * n) < 1 / (1 + np.exp((truth[b] - truth[a]) / 170)), 1, -1)
    return Problem(
        lambda x: float(np.logaddexp(0, signs * (x[b] - x[a]) / 170).sum() + np.sum((x - 1500) ** 2) / 2e5),
        np.full(n, 1500.0),
    )
