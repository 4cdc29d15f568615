"""The classical methods against SciPy's methods of the same name.

    python -m benchmarks.scores.versus_scipy [METHOD ...]

The methods in several variables run on the Moré-Wild problems, the scalar ones on twelve functions of one
variable. Both sides get the same budget and no derivatives, except that SciPy's dogleg and Newton-CG need
some: they get central differences, whose evaluations count.
"""

import argparse
import math
import time
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from statistics import geometric_mean

import numpy as np
from scipy import optimize

import fastdfo
from benchmarks.problems import Array, Function, more_wild

BUDGET = 500  # times n + 1
SAME = 1e-6  # two minima are the same if they differ by this fraction of the fall from x0
TIMINGS = 3  # the least of so many counts

# Our method: SciPy's, and whether it needs derivatives.
PEERS = {
    "nelder-mead": ("Nelder-Mead", False),
    "powell": ("Powell", False),
    "cg": ("CG", False),
    "bfgs": ("BFGS", False),
    "newton": ("Newton-CG", True),
    "trust-region": ("dogleg", True),
}
# Our method: SciPy's, and how the search is placed.
SCALAR_PEERS = {
    "brent": ("brent", "bracket"),
    "brent-bounded": ("bounded", "bounds"),
    "golden": ("golden", "bracket"),
}
SCALAR_PROBLEMS: list[tuple[Callable[[float], float], tuple[float, float]]] = [
    (lambda x: x * x - 4, (-1, 3)),
    (lambda x: x**4 - 3 * x**3 + x * x - x, (1, 3)),
    (lambda x: math.sin(x) + x - x**3, (-1.5, -0.5)),
    (lambda x: x**3 * math.atan(x) - math.exp(x), (0, 1.5)),
    (lambda x: math.exp(x) - 5 * x, (0, 4)),
    (lambda x: math.cosh(x - 7), (0, 10)),
    (lambda x: (x - 0.3) ** 4, (-1, 1)),
    (lambda x: abs(x - 0.7) + 0.1 * x * x, (-2, 2)),
    (lambda x: -math.exp(-((x - 1) ** 2)), (-1, 2)),
    (lambda x: math.log(1 + (x - 300) ** 2), (0, 1000)),
    (lambda x: math.hypot(1, x) - 0.9 * x, (0, 5)),
    (lambda x: (x - 0.002) ** 2 * (2 + math.sin(x)), (-0.5, 0.5)),
]


@dataclass(frozen=True)
class Figures:
    """One method against its peer. Ratios are ours over SciPy's, as geometric means over the problems."""

    same: int  # problems on which both end at the same value
    lower: int  # ours ends lower
    higher: int
    evaluations: float  # of whole runs, where both end at the same value
    evaluations_to_value: float  # until the higher of the two last values is reached, on all problems
    time: float  # the solver's own, an evaluation
    microseconds: float  # ours, an evaluation


@dataclass(frozen=True)
class Trace:
    values: Array
    seconds: float  # the solver's own


class _BudgetSpent(Exception):
    pass


def compare(methods: Iterable[str] = (*PEERS, *SCALAR_PEERS)) -> dict[str, Figures]:
    """The figures of each method named."""
    return {name: _summarise(list(_pairs(name))) for name in methods}


def _pairs(name: str) -> Iterable[tuple[Trace, Trace]]:
    if name in PEERS:
        for problem in more_wild().values():
            budget = BUDGET * (problem.x0.size + 1)
            ours = partial(fastdfo.minimize, x0=problem.x0, method=name)
            theirs = partial(_scipy_minimize, x0=problem.x0, name=name)
            yield _trace(ours, problem.fun, budget), _trace(theirs, problem.fun, budget)
        return
    peer, placing = SCALAR_PEERS[name]
    # Bounded Brent alone has a coarser default than ours.
    options = {"xatol": 1e-8} if peer == "bounded" else {}
    for fun, interval in SCALAR_PROBLEMS:
        ours = partial(fastdfo.minimize_scalar, method=name.removesuffix("-bounded"), **{placing: interval})
        theirs = partial(optimize.minimize_scalar, method=peer, options=options, **{placing: interval})
        yield _trace(ours, fun, 2 * BUDGET), _trace(theirs, fun, 2 * BUDGET)


def _trace(solve: Callable[[Callable[..., float]], object], fun: Callable[..., float], budget: int) -> Trace:
    """Run once for the values, then time runs that are only handed them back, so that `fun` costs nothing."""
    values: list[float] = []

    def recorded(x: Array) -> float:
        if len(values) == budget:
            raise _BudgetSpent
        values.append(float(fun(x)))
        return values[-1]

    def replayed(_: Array) -> float:
        if not left:
            raise _BudgetSpent
        return left.pop()

    _seconds(solve, recorded)
    times = []
    for _ in range(TIMINGS):
        left = values[::-1]
        times.append(_seconds(solve, replayed))
    return Trace(np.nan_to_num(values, nan=np.inf, posinf=np.inf), min(times))


def _seconds(solve: Callable[[Callable[..., float]], object], fun: Callable[..., float]) -> float:
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        start = time.process_time()
        # SciPy's second-order methods raise ValueError when a derivative overflows.
        with suppress(_BudgetSpent, ValueError):
            solve(fun)
        return time.process_time() - start


def _scipy_minimize(fun: Function, x0: Array, name: str) -> object:
    method, needs_derivatives = PEERS[name]
    options = {"maxiter": 10**9} | ({"maxfev": 10**9} if method in ("Nelder-Mead", "Powell") else {})
    if not needs_derivatives:
        return optimize.minimize(fun, x0, method=method, options=options)
    differences = _Differences(fun)
    return optimize.minimize(
        differences.value, x0, method=method, jac=differences.jac, hess=differences.hess, options=options
    )


class _Differences:
    """Derivatives for SciPy at the price that ours cost: 2n values, and n(n - 1)/2 more for a Hessian."""

    def __init__(self, fun: Function) -> None:
        self._fun = fun
        self._known: dict[bytes, float] = {}

    def value(self, x: Array) -> float:
        key = x.tobytes()
        if key not in self._known:
            self._known[key] = self._fun(x)
        return self._known[key]

    def jac(self, x: Array) -> Array:
        steps, ahead, behind = self._probe(x)
        return (ahead - behind) / (2 * steps)

    def hess(self, x: Array) -> Array:
        steps, ahead, behind = self._probe(x)
        centre, offsets = self.value(x), np.diag(steps)
        differences = np.diag(ahead + behind - 2 * centre)
        for i, j in zip(*np.tril_indices(x.size, -1), strict=True):
            corner = self.value(x + offsets[i] + offsets[j])
            differences[i, j] = differences[j, i] = corner - ahead[i] - ahead[j] + centre
        return differences / np.outer(steps, steps)

    def _probe(self, x: Array) -> tuple[Array, Array, Array]:
        steps = (x + np.finfo(float).eps ** (1 / 3) * np.maximum(np.abs(x), 1)) - x
        ahead, behind = (np.array([self.value(x + row) for row in np.diag(sign * steps)]) for sign in (1, -1))
        return steps, ahead, behind


def _summarise(pairs: list[tuple[Trace, Trace]]) -> Figures:
    signs, whole, to_value = [], [], []
    for ours, theirs in pairs:
        our_end, their_end = ours.values.min(), theirs.values.min()
        lowest = min(our_end, their_end)
        # The cap keeps a huge first value from making every end look the same.
        margin = SAME * min(max(ours.values[0], theirs.values[0]) - lowest, max(abs(lowest), 1.0))
        signs.append(0 if abs(our_end - their_end) <= margin else np.sign(our_end - their_end))
        if signs[-1] == 0:
            whole.append(ours.values.size / theirs.values.size)
        goal = max(our_end, their_end) + margin
        to_value.append((np.argmax(ours.values <= goal) + 1) / (np.argmax(theirs.values <= goal) + 1))
    our_times, their_times = (
        np.array([trace.seconds / trace.values.size for trace in side]) for side in zip(*pairs, strict=True)
    )
    return Figures(
        same=signs.count(0),
        lower=signs.count(-1),
        higher=signs.count(1),
        evaluations=geometric_mean(whole),
        evaluations_to_value=geometric_mean(to_value),
        time=geometric_mean(our_times / their_times),
        microseconds=1e6 * geometric_mean(our_times),
    )


def main() -> None:
    names = [*PEERS, *SCALAR_PEERS]
    parser = argparse.ArgumentParser(description="Compare the classical methods with SciPy's.")
    parser.add_argument("methods", nargs="*", metavar="METHOD", help=f"any of {', '.join(names)}")
    chosen = parser.parse_args().methods or names
    if unknown := set(chosen) - set(names):
        parser.error(f"no comparison for {', '.join(sorted(unknown))}; choose from {', '.join(names)}")
    print("| Method | Same minimum | Lower | Higher | Evaluations | To the same value | Time | µs |")
    print("|---|---|---|---|---|---|---|---|")
    for name, row in compare(chosen).items():
        ratios = f"{row.evaluations:.2f} | {row.evaluations_to_value:.2f} | {row.time:.2f}"
        print(f"| {name} | {row.same} | {row.lower} | {row.higher} | {ratios} | {row.microseconds:.1f} |")


if __name__ == "__main__":
    main()
