"""How often a fit's 95% intervals hold the truth: python -m benchmarks.scores.coverage [DATA SETS]"""

import sys
from typing import NamedTuple

import numpy as np
from scipy.stats import t as student

import fastdfo


class Model(NamedTuple):
    curve: object
    inputs: np.ndarray
    truth: list
    start: list
    scatter: float
    loss: str = "linear"
    noise: float = 0.0  # of the simulator


def _decay(p, t):
    return p[0] * np.exp(np.minimum(-p[1] * t, 300)) + p[2]


def _line(p, t):
    return p[0] / (1 + ((t - p[1]) / p[2]) ** 2) + p[3]


def _polynomial(p, t):
    return np.polyval(p, t)


TIMES, YEARS = np.linspace(0, 10, 50), np.linspace(2000, 2020, 40)
MODELS = {
    "decay": Model(_decay, TIMES, [10, 0.5, 2], [5, 1, 1], 0.2),
    "line through Unix times": Model(_polynomial, 1.7e9 + 1e3 * TIMES, [1e-4, -1.7e5], [1, 1], 0.05),
    "cubic in years": Model(_polynomial, YEARS, list(1e-3 * np.poly([2003, 2011, 2024])), [0, 0, 0, 0], 0.01),
    "spectral line in metres": Model(
        _line, 6.563e-7 + 1e-10 * (TIMES - 5), [5, 6.563e-7, 1e-10, 1], [4, 6.5634e-7, 1.3e-10, 0.8], 0.1
    ),
    "Huber, with outliers": Model(_decay, TIMES, [10, 0.5, 2], [5, 1, 1], 0.2, "huber"),
    "Cauchy, with outliers": Model(_decay, TIMES, [10, 0.5, 2], [8, 0.7, 1.5], 0.2, "cauchy"),
    "noisy simulator": Model(_decay, TIMES, [10, 0.5, 2], [5, 1, 1], 0.2, noise=0.2),
}


def coverage(model: Model, count: int) -> tuple[float, float]:
    """The shares of the parameters that were within their intervals, and whose errors were finite."""
    held, finite, m = [], [], model.inputs.size
    for seed in range(count):
        rng = np.random.default_rng(seed)
        data = model.curve(model.truth, model.inputs) + model.scatter * rng.standard_normal(m)
        if model.loss != "linear":
            data[rng.choice(m, 3, replace=False)] += 100 * model.scatter * rng.choice([-1, 1], 3)

        def residuals(p, data=data, rng=rng):
            return (
                model.curve(p, model.inputs)
                - data
                + (model.noise * rng.standard_normal(m) if model.noise else 0)
            )

        fit = fastdfo.least_squares(residuals, model.start, loss=model.loss, f_scale=2 * model.scatter)
        errors = np.sqrt(fit.covariance.diagonal())
        held.append(np.abs(fit.x - model.truth) < student.ppf(0.975, m - errors.size) * errors)
        finite.append(np.isfinite(errors))
    return float(np.mean(held)), float(np.mean(finite))


if __name__ == "__main__":
    for name, model in MODELS.items():
        print(
            "{}: {:.1%} held, {:.1%} finite".format(name, *coverage(model, int([*sys.argv, 300][1]))),
            flush=True,
        )
