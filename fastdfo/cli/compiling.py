"""Filling numba's cache, by running a small problem of each kind."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from fastdfo import least_squares, minimize
from fastdfo.methods.catalogue import METHODS
from fastdfo.protocol.batches import Array


def _residuals(x: Array) -> Array:
    return np.concatenate([10 * (x[1:] - x[:-1] ** 2), 1 - x, [0.5]])


def _valley(x: Array) -> float:
    return float(np.sum(_residuals(x) ** 2))


def _kinked(x: Array) -> float:
    return float(np.abs(_residuals(x)).sum())


def _walled(x: Array) -> float:
    return _valley(x) if x.sum() < 2 else np.nan


def _with_wide_rows(x: Array) -> Array:
    """A few residuals that each depend on many variables, beside many that depend on one."""
    return np.concatenate([x**2 + x - 1, np.sin(x * np.arange(x.size) / 50).reshape(4, -1).sum(axis=1)])


def _problems() -> dict[str, list[Callable[[], Any]]]:
    few, many = np.zeros(3), np.zeros(60)
    noise = np.random.default_rng(0)
    box = [(-1, 0.8)] * 3
    constraints = [NonlinearConstraint(lambda x: x @ x, -np.inf, 1), LinearConstraint(np.ones(3), ub=1)]
    plain = partial(minimize, x0=few, maxfev=400)
    fit = partial(least_squares, _residuals, maxfev=400)
    return {
        "few variables": [
            *(partial(plain, fun) for fun in (_valley, _kinked, _walled)),
            partial(plain, _valley, bounds=box, batch_size=4),
        ],
        "strong noise": [partial(minimize, lambda x: x @ x + noise.normal(), np.ones(20), maxfev=300)],
        "many variables": [partial(minimize, _valley, many, method="subspace", maxfev=1_000)],
        "fits": [partial(fit, few), partial(fit, few, bounds=(-1, 0.8), loss="soft_l1", batch_size=4)],
        "sparse fits": [partial(least_squares, _with_wide_rows, np.linspace(0, 1, 400), maxfev=1_000)],
        "constraints": [
            partial(plain, _valley, constraints=constraints),
            partial(fit, few, constraints=constraints),
        ],
        "whole numbers": [
            partial(plain, _valley, integrality=[1, 0, 1], constraints=c) for c in ((), constraints)
        ],
        "the other methods": [
            partial(plain, _valley, method=name, bounds=box if method.takes_bounds else None)
            for name, method in METHODS.items()
        ],
    }


def compile_kernels(say: Callable[[str], None]) -> None:
    for kind, runs in _problems().items():
        began = time.perf_counter()
        for run in runs:
            run()
        say(f"Compiled for {kind} in {time.perf_counter() - began:.1f} s")
