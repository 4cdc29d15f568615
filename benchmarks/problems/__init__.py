"""What a test problem is, the published ones, and the changes that make one set of another.

- Moré and Wild (2009), "Benchmarking derivative-free optimization algorithms", as optimagic ships them.
- Cartis and Roberts (2019), "A derivative-free Gauss-Newton method", as optimagic ships them.
- Ten formulas of the CUTEst collection (Gould, Orban and Toint, 2015) that take any even n.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Function = Callable[[Array], Any]

NOISE = 1e-3
CARTIS_ROBERTS = (
    *("arglale", "argtrig", "artif", "arwhdne", "bratu_2d", "bratu_3d", "brownale", "broydn_3d"),
    *("cbratu_2d", "chnrsbne", "eigenb", "freurone", "hatfldg", "hydcar6", "luksan13", "luksan14"),
    *("methanb8", "morebvne", "penalty_1", "penalty_2", "powellse", "qr3dbd", "vardimne", "watsonne"),
)


@dataclass(frozen=True)
class Problem:
    """A test problem. A solver sees `fun` times 1 + `noise`·N(0, 1), and is judged on `fun` itself.

    In a fit `fun` returns residuals, each with noise of its own, and is judged on the sum of their squares.
    """

    fun: Function
    x0: Array
    box: tuple[Array, Array] | None = None
    noise: float = 0.0
    constraints: tuple[Any, ...] = ()  # SciPy's objects
    is_feasible: Callable[[Array], bool] | None = None


Problems = dict[str, Problem]


def more_wild_fits() -> Problems:
    """The 53 smooth problems of Moré and Wild, n = 2 to 12."""
    from optimagic.benchmarking.more_wild import MORE_WILD_PROBLEMS as table

    return {name: _fit(entry) for name, entry in table.items() if len(entry["start_x"]) <= 12}


def cartis_roberts_fits() -> Problems:
    """24 problems of Cartis and Roberts, n = 25 to 110."""
    from optimagic.benchmarking.cartis_roberts import CARTIS_ROBERTS_PROBLEMS as table

    return {name: _fit(table[name]) for name in CARTIS_ROBERTS}


def more_wild() -> Problems:
    return summed(more_wild_fits())


def cartis_roberts() -> Problems:
    return summed(cartis_roberts_fits())


def scalable(n: int) -> Problems:
    """The ten CUTEst formulas, from uneven starts: a constant vector would flatter some methods."""
    i = np.arange(1.0, n + 1)
    jitter = 1 + 0.2 * np.sin(i * i)

    def arwhead(x: Array) -> float:
        return float(np.sum((x[:-1] ** 2 + x[-1] ** 2) ** 2 - 4 * x[:-1] + 3))

    def bdqrtic(x: Array) -> float:
        band = x[:-4] ** 2 + 2 * x[1:-3] ** 2 + 3 * x[2:-2] ** 2 + 4 * x[3:-1] ** 2 + 5 * x[-1] ** 2
        return float(np.sum((3 - 4 * x[:-4]) ** 2 + band**2))

    def chrosen(x: Array) -> float:
        return float(np.sum(4 * (x[:-1] - x[1:] ** 2) ** 2 + (1 - x[1:]) ** 2))

    def engval1(x: Array) -> float:
        return float(np.sum((x[:-1] ** 2 + x[1:] ** 2) ** 2 - 4 * x[:-1] + 3))

    def liarwhd(x: Array) -> float:
        return float(np.sum(4 * (x**2 - x[0]) ** 2 + (x - 1) ** 2))

    def power(x: Array) -> float:
        return float((i @ x**2) ** 2)

    def tridia(x: Array) -> float:
        return float((x[0] - 1) ** 2 + i[1:] @ (2 * x[1:] - x[:-1]) ** 2)

    def broydn3d(x: Array) -> float:
        return float(np.sum(((3 - 2 * x) * x - np.append(0, x[:-1]) - 2 * np.append(x[1:], 0) + 1) ** 2))

    def nondquar(x: Array) -> float:
        ends = (x[0] - x[1]) ** 2 + (x[-2] - x[-1]) ** 2
        return float(ends + np.sum(((x[:-2] + x[1:-1] + x[-1]) ** 2) ** 2))

    def srosenbr(x: Array) -> float:
        return float(np.sum(100 * (x[1::2] - x[::2] ** 2) ** 2 + (1 - x[::2]) ** 2))

    starts: dict[Function, float | Array] = {
        arwhead: 1,
        bdqrtic: 1,
        chrosen: -1,
        engval1: 2,
        liarwhd: 4,
        power: 1,
        tridia: 1,
        broydn3d: -1,
        nondquar: (-1) ** (i + 1),
        srosenbr: np.where(i % 2, -1.2, 1),
    }
    return {fun.__name__: Problem(fun, start * jitter) for fun, start in starts.items()}


def noisy(problems: Problems) -> Problems:
    """The same problems with relative Gaussian noise."""
    return {name: replace(problem, noise=NOISE) for name, problem in problems.items()}


def boxed(problems: Problems) -> Problems:
    """The same problems in a lopsided box about x0."""

    def box(x0: Array) -> tuple[Array, Array]:
        size = np.maximum(1, abs(x0))
        return x0 - 0.3 * size, x0 + 0.6 * size

    return {name: replace(problem, box=box(problem.x0)) for name, problem in problems.items()}


def summed(fits: Problems, total: Callable[[Array], float] = lambda r: r @ r) -> Problems:
    """Problems that return residuals, as problems that return one number."""
    return {name: replace(fit, fun=lambda x, fit=fit: float(total(fit.fun(x)))) for name, fit in fits.items()}


def shifted(problems: Problems, seed: int = 1) -> Problems:
    """The origin moved, so that x0 has entries of both signs, and some near zero by chance."""

    def move(problem: Problem) -> Problem:
        shift = np.random.default_rng(seed).standard_normal(problem.x0.size) - problem.x0
        box = problem.box and (problem.box[0] + shift, problem.box[1] + shift)
        return replace(problem, fun=lambda x: problem.fun(x - shift), x0=problem.x0 + shift, box=box)

    return {name: move(problem) for name, problem in problems.items()}


def in_mixed_units(problems: Problems, seed: int = 2) -> Problems:
    """Each variable in a unit of its own, from 1e-3 to 1e3."""

    def convert(problem: Problem) -> Problem:
        units = 10 ** np.random.default_rng(seed).uniform(-3, 3, problem.x0.size)
        box = problem.box and (problem.box[0] * units, problem.box[1] * units)
        return replace(problem, fun=lambda x: problem.fun(x / units), x0=problem.x0 * units, box=box)

    return {name: convert(problem) for name, problem in problems.items()}


def _fit(entry: dict[str, Any]) -> Problem:
    return Problem(
        lambda x: np.asarray(entry["fun"](np.asarray(x, float)), float), np.array(entry["start_x"], float)
    )
