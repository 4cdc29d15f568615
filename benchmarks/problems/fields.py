"""Variables that sample a function of time or space, in order, from a plain start. n is a square."""

import math
from dataclasses import replace

import numba
import numpy as np
from numpy.random import Generator, default_rng
from scipy.fft import dstn

from benchmarks.problems import Array, Problem, Problems, applied, summed


def field_fits(n: int) -> Problems:
    return {make.__name__: make(n, default_rng(n)) for make in (steering, applied.conductivity, heating)}


def fields(n: int) -> Problems:
    fits = {"pulse": pulse(n, default_rng(n))} | field_fits(n)
    return summed(fits) | {make.__name__: make(n, default_rng(n)) for make in (route, soap_film, dam)}


def flattened(problems: Problems) -> Problems:
    """The solver is not told of any grid. Each function takes its variables in either shape."""
    return {name: replace(problem, x0=problem.x0.ravel()) for name, problem in problems.items()}


def shuffled(problems: Problems, seed: int = 3) -> Problems:
    """The variables in no order."""

    def shuffle(problem: Problem) -> Problem:
        order = default_rng(seed).permutation(problem.x0.size)
        back, box = np.argsort(order), problem.box and (problem.box[0][order], problem.box[1][order])
        return replace(problem, fun=lambda x: problem.fun(x[back]), x0=problem.x0[order], box=box)

    return {name: shuffle(problem) for name, problem in flattened(problems).items()}


@numba.njit(cache=True)
def _turned(rates: Array, detunings: Array) -> Array:
    h, missed = 6 / rates.size, np.empty((detunings.size, 2))
    for k, detuning in enumerate(detunings):
        up, down, phase = 1.0 + 0j, 0j, np.exp(-0.5j * h * detuning)
        for rate in rates:
            t = h * rate / 4
            c, s = (1 - t * t) / (1 + t * t), -2j * t / (1 + t * t)
            up, down = (c * up + s * down) * phase, (s * up + c * down) / phase
        missed[k, 0], missed[k, 1] = up.real, up.imag
    return missed.ravel()


def pulse(n: int, rng: Generator) -> Problem:
    """A drive that flips spins of five detunings, with little power."""
    detunings = np.linspace(0, 1, 5)
    return Problem(lambda x: np.concatenate([_turned(x, detunings), 0.1 * x / n**0.5]), np.full(n, 0.5))


@numba.njit(cache=True)
def _swing(forces: Array) -> Array:
    h, p, v, path = 5 / forces.size, 0.0, 1.0, np.empty((forces.size, 2))
    for k, force in enumerate(forces):
        v += h * ((1 - p * p) * v - p + force)
        p += h * v
        path[k, 0], path[k, 1] = p, v
    return path.ravel()


def steering(n: int, rng: Generator) -> Problem:
    """The forces that bring a Van der Pol oscillator to rest."""
    return Problem(lambda u: np.concatenate([_swing(u), u]) * (5 / n) ** 0.5, np.zeros(n))


def heating(n: int, rng: Generator) -> Problem:
    """The heat put into a plate, from thermometers at 40 places."""
    side = math.isqrt(n)
    s, waves = np.arange(1, side + 1) / (side + 1), (np.pi * np.arange(1, side + 1)) ** 2
    rates, places = np.add.outer(waves, waves), rng.choice(n, 40, replace=False)

    def readings(x: Array) -> Array:
        spectrum = dstn(np.exp(x), type=1, norm="ortho") * 30 / rates
        return np.log1p(dstn(spectrum, type=1, norm="ortho").ravel()[places])

    truth = 1.5 * np.exp(-((s[:, None] - 0.3) ** 2 + (s - 0.6) ** 2) / 0.03) - s
    data = readings(truth) + 0.003 * rng.standard_normal(40)

    def residuals(x: Array) -> Array:
        x = x.reshape(side, side).clip(-30, 30)
        return np.concatenate([readings(x) - data, *(0.01 * np.diff(x, axis=k).ravel() for k in (0, 1))])

    return Problem(residuals, np.zeros((side, side)))


def route(n: int, rng: Generator) -> Problem:
    """A ship's offsets from the straight course, for the least time through slow water."""
    along = (np.arange(n + 1) + 0.5) / (n + 1)

    def time(x: Array) -> float:
        y = np.concatenate([[0], x, [0]])
        slowness = 1 + 2 * np.exp(-((along - 0.4) ** 2 + ((y[1:] + y[:-1]) / 2 + 0.05) ** 2) / 0.03)
        return float(slowness @ np.hypot(1 / (n + 1), np.diff(y)))

    return Problem(time, np.zeros(n))


def soap_film(n: int, rng: Generator) -> Problem:
    """The heights of the least surface within a bent frame."""
    return Problem(applied.soap_film(n, rng).fun, np.zeros((math.isqrt(n),) * 2))


def dam(n: int, rng: Generator) -> Problem:
    """The water let through turbines, within their limits, for the most income from a varying price."""
    t = np.linspace(0, 1, n)
    price, inflow = 1 + 0.5 * np.sin(11 * t) + 0.6 * (t > 0.7), 1 + 0.6 * np.cos(5 * t)

    def loss(x: Array) -> float:
        level = 1 + np.cumsum(inflow - x) / n
        return float(-np.mean(price * x * (1 - 0.15 * x) * level) + 4 * (level[-1] - 1) ** 2)

    return Problem(loss, np.ones(n), (np.zeros(n), np.full(n, 2.0)))
