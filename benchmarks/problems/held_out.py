"""Applied problems of 20 to 484 variables that nothing was tuned on. Score them; never tune on them."""

import numpy as np
from numpy.random import Generator, default_rng
from scipy.linalg import cho_factor, cho_solve, expm

from benchmarks.problems import Array, Problem, Problems


def held_out() -> Problems:
    makers = (reaction_chain, gaussian_process, antenna, hanging_net, survival, tomography)
    return {make.__name__: make(default_rng(seed)) for seed, make in enumerate(makers)}


def held_out_large() -> Problems:
    makers = (matrix_completion, yield_curve, denoising)
    return {make.__name__: make(default_rng(seed)) for seed, make in enumerate(makers)}


def reaction_chain(rng: Generator) -> Problem:
    """The logarithms of the 20 rates between 11 species in a row, from two experiments."""

    def concentrations(x: Array) -> Array:
        rates = np.exp(np.clip(x, -20, 20))
        flows = np.diag(rates[:10], -1) + np.diag(rates[10:], 1)
        step, state, seen = expm(flows - np.diag(flows.sum(axis=0))), np.eye(11)[:, [0, 10]], []
        for _ in range(12):
            seen.append(state := step @ state)
        return np.ravel(seen)

    data = concentrations(0.7 * rng.standard_normal(20)) + 0.003 * rng.standard_normal(264)
    return Problem(lambda x: float(np.sum((concentrations(x) - data) ** 2)), np.full(20, -0.5))


def gaussian_process(rng: Generator) -> Problem:
    """The logarithms of 28 length scales, the signal and the noise, by their posterior."""
    inputs = rng.standard_normal((60, 28))
    outputs = np.sin(inputs @ (0.6 ** np.arange(28))) + 0.1 * rng.standard_normal(60)
    gaps = (inputs[:, None] - inputs) ** 2

    def minus_log_posterior(x: Array) -> float:
        sizes = np.exp(np.clip(x, -8, 8))
        factor = cho_factor(sizes[28] * np.exp(-gaps @ sizes[:28] ** -2) + sizes[29] * np.eye(60))
        prior = 0.25 * np.sum((x[:28] - 2) ** 2) + 0.1 * np.sum((x[28:] + 1) ** 2)
        return float(0.5 * outputs @ cho_solve(factor, outputs) + np.log(np.diag(factor[0])).sum() + prior)

    return Problem(minus_log_posterior, np.append(np.full(28, 1.5), [0.0, -1.0]))


def antenna(rng: Generator) -> Problem:
    """The amplitudes and phases of 24 unevenly spaced elements that give a flat-topped beam."""
    places, sines = 0.5 * np.arange(-12, 12) + 0.1 * rng.standard_normal(24), np.linspace(-1, 1, 121)
    steering, wanted = np.exp(2j * np.pi * np.outer(sines, places)), 1 / (1 + (sines / 0.25) ** 12)

    def misfit(x: Array) -> float:
        field = steering @ (x[:24] * np.exp(1j * x[24:]))
        return float(np.sum(np.abs(field - wanted) ** 2) + 0.01 * x[24:] @ x[24:])

    return Problem(misfit, np.append(np.full(24, 0.05), 0.3 * rng.standard_normal(24)))


def hanging_net(rng: Generator) -> Problem:
    """The 25 loaded knots of a net of springs in a square frame, in metres, at the least energy."""
    frame = np.stack([*np.meshgrid(*[np.arange(7.0)] * 2), np.full((7, 7), 10.0)], axis=-1)
    weights, stiffness = rng.uniform(1, 5, (5, 5)), rng.uniform(30, 100, 84)

    def energy(x: Array) -> float:
        knots = frame.copy()
        knots[1:-1, 1:-1] = x.reshape(5, 5, 3)
        lengths = np.append(*(np.linalg.norm(np.diff(knots, axis=axis), axis=-1) for axis in (0, 1)))
        return float(0.5 * stiffness @ (lengths - 0.9) ** 2 + np.sum(weights * knots[1:-1, 1:-1, 2]))

    return Problem(energy, frame[1:-1, 1:-1].ravel())


def survival(rng: Generator) -> Problem:
    """The effects of 90 correlated measurements on the time to an event, by Cox's partial likelihood."""
    covariates = rng.standard_normal((400, 90)) + rng.standard_normal((400, 4)) @ rng.normal(0, 0.5, (4, 90))
    times = rng.exponential(np.exp(-covariates @ rng.normal(0, 0.15, 90)))
    covariates, is_seen = covariates[np.argsort(-times)], rng.random(400) < 0.7

    def minus_log_likelihood(x: Array) -> float:
        risks = covariates @ x
        return float(np.sum((np.logaddexp.accumulate(risks) - risks)[is_seen]) + x @ x)

    return Problem(minus_log_likelihood, np.zeros(90))


def tomography(rng: Generator) -> Problem:
    """The absorption of 11 by 11 cells, from the photons that pass along 300 rays."""
    across, along = (grid.ravel() for grid in np.meshgrid(*[np.linspace(-1, 1, 11)] * 2))
    angles, offsets = rng.uniform(0, np.pi, (300, 1)), rng.uniform(-1, 1, (300, 1))
    rays = 0.2 * np.exp(-(((np.cos(angles) * across + np.sin(angles) * along - offsets) / 0.12) ** 2))
    truth = 0.5 + 1.5 * (np.hypot(across - 0.3, along) < 0.45)
    counts = rng.poisson(1e3 * np.exp(-rays @ truth))

    def minus_log_likelihood(x: Array) -> float:
        depths, image = rays @ x, x.reshape(11, 11)
        roughness = np.sum(np.diff(image) ** 2) + np.sum(np.diff(image, axis=0) ** 2)
        return float(np.sum(1e3 * np.exp(-depths) + counts * depths) + 2 * roughness)

    return Problem(minus_log_likelihood, np.ones(121))


def matrix_completion(rng: Generator) -> Problem:
    """The two factors, 200 numbers, of a table of rank 4 of which half is seen."""
    table = rng.standard_normal((30, 4)) @ rng.standard_normal((4, 20)) + 0.1 * rng.standard_normal((30, 20))
    is_seen = rng.random((30, 20)) < 0.5

    def misfit(x: Array) -> float:
        return float(np.sum((x[:120].reshape(30, 4) @ x[120:].reshape(4, 20) - table)[is_seen] ** 2) + x @ x)

    return Problem(misfit, 0.3 * rng.standard_normal(200))


def yield_curve(rng: Generator) -> Problem:
    """The forward rates of 300 months, in per cent, from the prices of 120 bonds."""
    months, maturities = np.arange(1, 301), rng.integers(3, 301, (120, 1))
    coupons = rng.uniform(0, 4, (120, 1)) * ((maturities - months) % 6 == 0) * (months <= maturities)
    payments = coupons + 100 * (months == maturities)

    def prices(x: Array) -> Array:
        return payments @ np.exp(-np.cumsum(x) / 1200)

    data = prices(4 - 2 * np.exp(-months / 40) + 0.4 * np.sin(months / 30)) + 0.05 * rng.standard_normal(120)
    return Problem(
        lambda x: float(np.sum((prices(x) - data) ** 2) + 20 * np.sum(np.diff(x) ** 2)), np.full(300, 3.0)
    )


def denoising(rng: Generator) -> Problem:
    """The 22 by 22 grey levels of a picture, under a smoothed total variation."""
    across, along = np.meshgrid(*[np.linspace(-1, 1, 22)] * 2)
    seen = 60 + 120 * (np.hypot(across, along) < 0.6) + 40 * across + 20 * rng.standard_normal((22, 22))

    def energy(x: Array) -> float:
        image = x.reshape(22, 22)
        edges = np.sqrt(np.diff(image)[:-1] ** 2 + np.diff(image, axis=0)[:, :-1] ** 2 + 9)
        return float(0.5 * np.sum((image - seen) ** 2) + 25 * edges.sum())

    return Problem(energy, seen.ravel())
